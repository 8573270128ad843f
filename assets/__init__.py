"""Themes, cue sounds, the icon and the report's template."""
