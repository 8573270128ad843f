"""An amplifier's files through the front end, in bins that end at given samples."""

from collections.abc import Iterator

import numpy as np

from ...core.arrays import Array, Mask
from ...core.progress import part
from ...voltage.front_end import FrontEnd, end_bin_after
from ...voltage.sample_flow import AFTER_GAP
from ..acquisition import CHUNK_TIME, Acquisition

SHORTEST_FILLING = 0.002
"""If every channel keeps one value for this many seconds, that stands in for lost samples."""


def even_bins(array: Acquisition, width: float, lead: float) -> Array:
    """The starts and the ends of bins from ``lead`` on, which keep their step across any gap."""
    coverage, bins = array.coverage, []
    for number, start in enumerate(coverage.part_spans[:, 0]):
        first = start + round(lead * array.rate) / array.rate
        places = (coverage.only([number]).spans - first) / width
        steps = np.unique(np.concatenate([np.arange(np.floor(a), b) for a, b in places]))
        edges = first + width * np.column_stack([steps, steps + 1])
        bins.append(edges[edges[:, 0] > start - 0.5 / array.rate])
    return np.concatenate(bins)


def features_in(
    array: Acquisition, front: FrontEnd, bins: Array, lead: float, notes: list[str]
) -> tuple[Array, Mask]:
    """Each bin's features, and whether it has any.

    ``bins`` has their starts and ends on the shared clock, in order. Reading begins ``lead``
    seconds before the first, for the baseline or for the filter to settle.
    """
    is_whole = array.coverage.holds(bins[:, 0], bins[:, 1], front.bin_width)
    is_whole &= bins[:, 1] < array.coverage.span[1] + 0.5 / array.rate
    kind = np.int32 if front.settings.features == "crossings" else float
    values, is_made = np.zeros((len(bins), front.features), kind), np.zeros(len(bins), bool)
    if not is_whole.any():
        return values, is_made
    edges = _without_gaps(array, array.rows_at(bins))
    wanted = {(a, b): n for n, (a, b) in enumerate(edges.tolist()) if is_whole[n]}
    cuts, filled = np.unique(edges[is_whole]), []
    done = began = max(int(cuts[0]) - round(lead * array.rate), 0)
    for samples, follows_gap in _pieces(array, done, int(cuts[-1])):
        if follows_gap:
            front.gap()
        filled.append(done + _fillings(samples, array.rate))
        while len(samples):
            if done == began and front.noise is not None:
                end_bin_after(front, int(cuts[cuts.searchsorted(done, "right")]) - done)
            needed = front.samples_needed
            piece, samples = samples[:needed], samples[needed:]
            done += len(piece)
            for features in front.push(piece):
                if (number := wanted.get((began, done))) is not None:
                    values[number], is_made[number] = features, True
            began = done if len(piece) == needed else began
    starts, ends = np.concatenate(filled).T
    # The filter rings for a moment after one.
    is_lost = starts.searchsorted(edges[:, 1]) > ends.searchsorted(
        edges[:, 0] - AFTER_GAP * array.rate
    )
    if (is_lost & is_made).any() and (is_made & ~is_lost).any():
        notes.append(
            f"For {(ends - starts).sum() / array.rate:.3g} s no channel of {array.name!r} changes, "
            f"as when lost samples are saved as zeros. Left out {(is_lost & is_made).sum()} bins."
        )
        is_made &= ~is_lost
    return values, is_made


def _without_gaps(array: Acquisition, rows: Array) -> Array:
    """How many samples come before each of these rows, since not every row need hold one."""
    totals = np.append(0, np.diff(array.row_spans).cumsum()).repeat(2)[1:-1]
    return np.asarray(np.interp(rows, array.row_spans.ravel(), totals).round(), np.int64)


def _pieces(array: Acquisition, first: int, last: int) -> Iterator[tuple[Array, bool]]:
    """These samples, a little at a time, and whether each piece follows a gap."""
    size, before = max(round(CHUNK_TIME * array.rate), 1), 0
    spans, parts, *_ = array.own_coverage
    gaps = np.append(False, (spans[1:, 0] > spans[:-1, 1]) | (np.diff(parts) > 0))
    for (row, end), follows_gap in zip(array.row_spans.tolist(), gaps, strict=True):
        stop = min(last - before, end - row)
        for start in range(max(first - before, 0), stop, size):
            count = min(size, stop - start)
            with part(count / (last - first)):
                samples = array.read(row + start, row + start + count)
                yield samples, follows_gap and not start and before > first
        before += end - row


def _fillings(samples: Array, rate: float) -> Array:
    """The start and the end of each run of rows that are all alike."""
    shortest, some = SHORTEST_FILLING * rate, samples[:, :: max(samples.shape[1] // 3, 1)]
    if (is_same := (some[1:] == some[:-1]).all(axis=1)).sum() < shortest:
        return np.empty((0, 2), int)
    is_same &= (samples[1:] == samples[:-1]).all(axis=1)
    runs = np.flatnonzero(np.diff(is_same, prepend=False, append=False)).reshape(-1, 2)
    return np.asarray(runs[np.diff(runs)[:, 0] >= shortest] + [0, 1])
