"""The built-in tasks. Each registers through the ``bmitask.tasks`` entry-point group."""
