"""Scores, accuracy measures and statistics."""
