"""The built-in decoders. Each registers through the ``bmitask.decoders`` entry-point group."""
