"""`stabilise` for a decoder from before release 0.4, whose stored sessions must replay.

It rescales nothing until its first batch has ended, and takes a channel that has fallen silent for
a noiseless one. `array_tracker` has neither fault.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ..core.arrays import Array
from ..settings.control import AdaptationSettings
from .factors import Factors, aligned, first_guess, refined

_CHUNK = 20


class BatchAlignment:
    """Fits factors after each batch, and hands them to ``adopt``, turned onto the ``old`` ones."""

    def __init__(self, old: Factors, bin_width: float, adopt: Callable[[Factors], None]) -> None:
        self._old, self._width, self._adopt = old, bin_width, adopt
        self._covariance = old.loadings @ old.loadings.T + np.diag(old.private)
        self._batches = 1.0
        self._work: Iterator[None] | None = None
        self._begin_batch()

    def learn(self, centred: Array, settings: AdaptationSettings) -> None:
        self._collect(centred, settings)
        if self._work is not None and next(self._work, "done"):
            self._work = None

    def _begin_batch(self) -> None:
        self._rows: list[Array] = []
        self._count = 0
        self._sum: Array | float = 0.0
        self._products: Array | float = 0.0

    def _collect(self, centred: Array, settings: AdaptationSettings) -> None:
        self._rows.append(centred)
        if len(self._rows) < _CHUNK:
            return
        rows, self._rows = np.array(self._rows), []
        self._count += len(rows)
        self._sum += rows.sum(axis=0)
        self._products += rows.T @ rows
        if self._count * self._width >= settings.batch and self._work is None:
            retention = 0.5 ** (self._count * self._width / settings.half_life)
            self._work = self._refit(self._count, np.asarray(self._sum), self._products, retention)
            self._begin_batch()

    def _refit(
        self, count: int, total: Array, products: Array | float, retention: float
    ) -> Iterator[None]:
        """A piece of it is done in each bin, so that none is late."""
        # Each batch has its own mean, or a shift of the baselines would pass for a factor.
        batch = (products - np.outer(total, total / count)) / count
        self._batches = self._batches * retention + 1
        self._covariance += (batch - self._covariance) / self._batches
        yield
        guess = first_guess(self._covariance)
        yield
        new = yield from refined(guess, self._covariance)
        self._adopt((yield from aligned(new, self._old)))
