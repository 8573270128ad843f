"""Recordings from the files that labs have: open, choose, align, clean. See ``load.py``."""
