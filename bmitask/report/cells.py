"""Papers import these from here."""

from ..analysis.cells import between, cell, cells, plus_minus, settings_table, typed, with_unit

__all__ = ["between", "cell", "cells", "plus_minus", "settings_table", "typed", "with_unit"]
