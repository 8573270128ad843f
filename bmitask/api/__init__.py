"""The commands as functions. `bmitask` itself hands these out."""
