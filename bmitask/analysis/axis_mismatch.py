"""Finding out whether a bad test score comes from axes that are turned, swapped or flipped.

Everything is judged about the means, since a later day's drift adds an offset to any estimate, and
nothing says which point the axes were turned about. No axis is rescaled: a decoder that has lost
its channels gives a faint, randomly turned copy of the movement, which must not pass for a turn.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.linalg import orthogonal_procrustes
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import connected_components

from ..core.arrays import Array, Mask
from ..core.recording import Recording
from .accuracy import correlation

LEAST_GAIN, LEAST_SHARE = 0.15, 1 / 3
"""How much undoing it must add to the R² of the axes concerned, and take from their error."""
LEAST_OWN_R2, LEAST_R2 = 0.1, 0.3
"""What each of those axes must then reach, and what the mean over all the axes must."""
LEAST_OF_FRESH, LEAST_OF_FRESH_IF_FREE = 0.7, 0.95
"""The share of a fresh fit's R² that it must reach. Mixed-up channels mimic a turn in part, and
best of all a turn of more than `MOST_IN_SPACE` axes."""
LEAST_TURN_CC_GAIN = 0.075
"""A slight turn between a large axis and a small one could mend a mere change of gain."""
MOST_IN_SPACE = 3
"""A turn of more axes than this is free enough to mend some drift, so it must halve the error."""
MOST_MATCHED_BY_CHANCE = 8
BLOCKS, SHORTEST_BLOCK, SIGNIFICANCE = 20, 3, 1e-3
LONGEST_DELAY = 0.5
"""In seconds. On a circular path, an estimate that is merely late looks turned."""
_SMOOTHING, _MOST_UNITS, _FOLDS = 0.1, 1024, 4


class Mismatch(NamedTuple):
    matrix: Array
    """It is orthogonal, and the test data's row is about the decoder's row times it."""
    columns: Array
    """The axes that it changes."""

    @property
    def is_turn(self) -> bool:
        """Whether it does more than reorder and negate axes."""
        return bool(np.count_nonzero(self.matrix) > len(self.matrix))


def find_mismatch(test: Recording, decoded: Array) -> Mismatch | None:
    """The simplest change of axes that explains most of the error of bins × axes of estimates."""
    true, axes = test.position, test.axes
    if len(true) < BLOCKS * SHORTEST_BLOCK or not np.isfinite(decoded).all():
        return None
    moving = np.flatnonzero((np.ptp(true, axis=0) > 0) & (true.var(axis=0) > 0))
    if not len(moving):
        return None
    evidence = _Evidence(true[:, moving], decoded[:, moving], test.bin_width)
    matrix = evidence.best_matrix(np.array([axes[column].unit for column in moving]))
    changed = np.flatnonzero(matrix.diagonal() != 1)
    reached = 1 - evidence.errors(evidence.decoded @ matrix).mean()
    if not len(changed) or reached < LEAST_R2:
        return None
    # Axes that are decoded as they should be vouch for the decoder, as do many that match others.
    mixed = np.count_nonzero(matrix, axis=0).max()
    if 4 * len(changed) > len(moving) and (mixed > 1 or len(moving) <= MOST_MATCHED_BY_CHANCE):
        fresh = 1 - evidence.errors(_fitted_afresh(test, evidence.true)).mean()
        if reached < (LEAST_OF_FRESH_IF_FREE if mixed > MOST_IN_SPACE else LEAST_OF_FRESH) * fresh:
            return None
    whole = np.eye(len(axes))
    whole[np.ix_(moving, moving)] = matrix
    return Mismatch(whole, moving[changed])


class _Evidence:
    """The true and the decoded values of the axes that move, about their means."""

    def __init__(self, true: Array, decoded: Array, bin_width: float) -> None:
        self.true, self.decoded = true - true.mean(axis=0), decoded - decoded.mean(axis=0)
        self._variance = self.true.var(axis=0)
        self._block = np.arange(len(true)) * BLOCKS // len(true)
        self._delays = np.unique(np.linspace(0, LONGEST_DELAY / bin_width, 11).round().astype(int))

    def errors(self, estimate: Array, columns: Array | slice = slice(None)) -> Array:
        """1 − R² for each of the ``columns``, which are all that ``estimate`` has."""
        squares = np.square(estimate - self.true[:, columns]).mean(axis=0)
        return np.asarray(squares / self._variance[columns])

    def best_matrix(self, units: Array) -> Array:
        matrix = np.eye(len(units))
        for columns, part in self._reorderings():
            decoded = self.decoded[:, columns]
            if self._explains(columns, decoded, decoded @ part, least_cc_gain=0):
                matrix[np.ix_(columns, columns)] = part
        estimate = self.decoded @ matrix
        for columns in map(np.array, self._turnable(units, estimate)):
            own, simpler = np.ix_(columns, columns), estimate[:, columns]
            if not np.allclose(np.square(matrix[own]).sum(axis=0), 1):
                continue  # It would cut a swap in two.
            turned = self._turned_by_other_blocks(columns)
            left, was = (self.errors(each, columns).mean() for each in (turned, simpler))
            # A turn may refine a change of the same axes, but draws no others in without cause.
            refines = (matrix[own].diagonal() != 1).all()
            before = self.decoded[:, columns] if refines else simpler
            if (
                left < (0.95 if len(columns) <= MOST_IN_SPACE else 0.5) * was
                and self._cc_gain(columns, simpler, turned) > LEAST_TURN_CC_GAIN / 4
                and self._explains(columns, before, turned, least_cc_gain=LEAST_TURN_CC_GAIN)
            ):
                matrix[own] = _turn(self.decoded[:, columns], self.true[:, columns])
                estimate[:, columns] = turned
        return matrix

    def _reorderings(self) -> Iterator[tuple[Array, Array]]:
        """Each set of axes that the best reordering changes among themselves, with its matrix."""
        products = self.decoded.T @ self.true / len(self.true)
        costs = (self.decoded.var(axis=0)[:, None] - 2 * np.abs(products)) / self._variance
        # Axes that are much alike, as neighbouring muscles are, stay where they were.
        pairs = linear_sum_assignment(costs - LEAST_GAIN / 2 * np.eye(len(costs)))
        matrix = np.zeros_like(costs)
        matrix[pairs] = np.where(products[pairs] < 0, -1, 1)
        count, cycle = connected_components(matrix != 0, directed=False)
        for columns in (np.flatnonzero(cycle == number) for number in range(count)):
            if matrix[columns[0], columns[0]] != 1:
                yield columns, matrix[np.ix_(columns, columns)]

    def _turnable(self, units: Array, reordered: Array) -> list[list[int]]:
        """Sets of axes with one unit: those still crossed, those crossed at first, and all."""
        crossed = self._crossed(self.decoded)
        sets = (
            tuple(np.flatnonzero(chosen & (units == unit)).tolist())
            for unit in np.unique(units[crossed])
            for chosen in (self._crossed(reordered), crossed, True)
        )
        return [list(columns) for columns in dict.fromkeys(sets) if len(columns) > 1]

    def _crossed(self, estimate: Array) -> Mask:
        """The axes whose error follows the estimate of some axis."""
        products = estimate.T @ (self.true - estimate) / len(self.true)
        spread = np.maximum(estimate.var(axis=0), np.finfo(float).tiny)[:, None]
        return np.asarray((products**2 / spread).max(axis=0) / self._variance > LEAST_GAIN / 2)

    def _turned_by_other_blocks(self, columns: Array) -> Array:
        """A turn of many axes could fit noise, so no bin is judged by a turn fitted to it."""
        true, decoded = self.true[:, columns], self.decoded[:, columns]
        turned: Array = np.empty_like(decoded)
        for own in (self._block * _FOLDS // BLOCKS == fold for fold in range(_FOLDS)):
            turned[own] = decoded[own] @ _turn(decoded[~own], true[~own])
        return turned

    def _explains(self, columns: Array, before: Array, after: Array, least_cc_gain: float) -> bool:
        error, each = self.errors(before, columns).mean(), self.errors(after, columns)
        delayed = (self.errors(np.roll(before, -n, axis=0), columns).mean() for n in self._delays)
        return bool(
            error - each.mean() >= max(LEAST_GAIN, LEAST_SHARE * error)
            and each.max() <= 1 - LEAST_OWN_R2
            and self._cc_gain(columns, before, after) > least_cc_gain
            and self._p_value(columns, after) < SIGNIFICANCE / len(self._variance) ** 2
            and min(delayed) > each.mean() + LEAST_GAIN / 2
        )

    def _cc_gain(self, columns: Array, before: Array, after: Array) -> float:
        old, new = (np.nan_to_num(correlation(self.true[:, columns], e)) for e in (before, after))
        return float((new - old).mean())

    def _p_value(self, columns: Array, estimate: Array) -> float:
        """That of a positive correlation within blocks, which two slow wanderings don't have."""
        spread, found = np.sqrt(self._variance[columns]), []
        for own in (self._block == block for block in range(BLOCKS)):
            parts = (values[own] / spread for values in (self.true[:, columns], estimate))
            found.append(correlation(*((p - p.mean(axis=0)).reshape(-1, 1) for p in parts))[0])
        known = np.array(found)[~np.isnan(found)]
        if len(known) < 3:
            return 1.0
        error = max(known.std(ddof=1), 1e-12) / len(known) ** 0.5
        return float(stats.t.sf(known.mean() / error, len(known) - 1))


def _fitted_afresh(test: Recording, centred: Array) -> Array:
    """What a ridge regression on the test data's smoothed counts makes of held-out quarters."""
    counts = test.spikes[:, :: math.ceil(test.units / _MOST_UNITS)].astype(float)
    rates = gaussian_filter1d(counts, _SMOOTHING / test.bin_width, axis=0)
    rates = (rates - rates.mean(axis=0)) / np.where(np.ptp(rates, axis=0) > 0, rates.std(axis=0), 1)
    gram, cross = rates.T @ rates + 0.05 * len(rates) * np.eye(rates.shape[1]), rates.T @ centred
    parts = zip(np.array_split(rates, _FOLDS), np.array_split(centred, _FOLDS), strict=True)
    return np.vstack([x @ np.linalg.solve(gram - x.T @ x, cross - x.T @ y) for x, y in parts])


def _turn(decoded: Array, true: Array) -> Array:
    """The orthogonal matrix that takes the one closest to the other. It may include a flip."""
    return np.asarray(orthogonal_procrustes(decoded, true)[0])
