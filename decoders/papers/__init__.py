"""Reproductions of the papers, registered in the ``bmitask.papers`` entry-point group."""
