"""From an amplifier's voltage to features in bins. Nothing here reads a clock or does I/O."""
