"""Experiments of many runs: comparisons, sweeps and reproductions."""
