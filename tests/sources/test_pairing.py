"""Two arrays' bins, each of which holds its own number, so that a wrong pair shows."""

from collections import deque

import numpy as np
import pytest

from bmitask.settings.rig import StreamSettings
from bmitask.sources.binning.bins import Bin
from bmitask.sources.binning.regular import SampleBinner
from bmitask.sources.forms import Layout
from bmitask.sources.health import Health
from bmitask.sources.pairing import Pairing
from bmitask.sources.timing import Received

WIDTH = 0.05
NUMBERS = np.arange(2400)


def amplifier(errors=0.0, numbers=NUMBERS, counted=True):
    stamps = numbers * WIDTH + errors
    follow = np.diff(numbers, prepend=-1) == 1
    return deque(
        Bin(number, stamp, follows_on=counted and follows)
        for number, stamp, follows in zip(numbers, stamps, follow, strict=True)
    )


def pairs(*queues):
    pairing, taken = Pairing(queues, WIDTH), []
    while pairing.line_up():
        taken.append([part.counts for part in pairing.take()])
    return np.array(taken).T, pairing.unmatched


def during(start, end, error):
    return error * np.isin(NUMBERS, range(round(start / WIDTH), round(end / WIDTH)))


@pytest.mark.parametrize("error", [0.045, -0.045, 0.3])
def test_amplifiers_stay_paired_while_an_estimate_of_a_clock_wanders(error):
    (first, second), unmatched = pairs(amplifier(), amplifier(during(12, 20, error)))
    assert first.tolist() == second.tolist() == NUMBERS.tolist()
    assert unmatched == 0


def test_streams_with_no_counter_go_by_their_timestamps_at_once():
    (first, second), _ = pairs(amplifier(), amplifier(during(12, 120, WIDTH), counted=False))
    assert (first - second).tolist() == [0] * 240 + [1] * 2159


@pytest.mark.parametrize(("error", "seconds"), [(WIDTH, 90), (20 * WIDTH, 60)])
def test_a_lasting_or_a_large_disagreement_is_believed(error, seconds):
    (first, second), unmatched = pairs(amplifier(), amplifier(during(60, 120, error)))
    assert np.argmax(first != second) * WIDTH == pytest.approx(seconds, abs=0.1)
    assert unmatched == first[-1] - second[-1] == round(error / WIDTH)


def test_a_wrong_first_estimate_is_not_kept():
    (first, second), _ = pairs(amplifier(), amplifier(during(0, 0.1, WIDTH)))
    assert np.count_nonzero(first != second) <= 4


@pytest.mark.parametrize("drift", [2e-4, 0.01])
def test_clocks_that_drift_apart_are_followed(drift):
    errors = np.arange(24_000) * WIDTH * drift
    (first, second), _ = pairs(*(amplifier(e, np.arange(24_000)) for e in (0.0, errors)))
    assert np.abs((first - second) * WIDTH - errors[second]).max() < 2 * WIDTH


def test_a_lost_bin_costs_its_partner_and_no_pair_is_wrong():
    (first, second), unmatched = pairs(amplifier(), amplifier(numbers=np.delete(NUMBERS, 900)))
    assert first.tolist() == second.tolist()
    assert unmatched == 1


def test_while_one_array_is_away_only_a_minute_of_the_others_bins_is_kept():
    present = amplifier()
    assert pairs(present, deque())[1] == 1200
    assert [each.counts for each in present] == NUMBERS[1200:].tolist()


def test_a_bin_follows_on_unless_samples_were_lost_or_a_bin_was_invalid():
    binner = SampleBinner(Layout("counts", 2, 20.0, None), WIDTH, StreamSettings(), Health())
    for number, value, lost in [(0, 1, 0), (2, 1, 1), (3, 1, 0), (4, -1, 0), (5, 1, 0), (6, 1, 0)]:
        counted = {"gap": lost * WIDTH, "position": number, "rate": 20.0, "first": number}
        binner.add(Received(np.full((1, 2), value), number * WIDTH, **counted))
    follows = {each.sample: each.follows_on for each in binner.bins}
    assert follows == {0: True, 2: False, 3: True, 5: False, 6: True}
