"""Settings: their sections, and how defaults, presets, files and options combine."""
