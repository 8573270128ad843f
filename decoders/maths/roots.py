"""Where version 0.3.0 had `signed_root`."""

from bmitask.core.arrays import signed_root

__all__ = ["signed_root"]
