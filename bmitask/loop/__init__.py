"""The fixed-tick loop and its contracts. Nothing here does I/O."""
