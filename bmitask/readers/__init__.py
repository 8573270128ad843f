"""Recordings from the files that labs have."""
