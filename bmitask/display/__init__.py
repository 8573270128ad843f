"""Everything that is drawn in a window. Pixels exist only here."""
