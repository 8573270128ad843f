"""The game: playing, watching, the menu, the results and replays."""
