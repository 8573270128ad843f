import math

import numpy as np
import pytest

from bmitask import Chunk
from bmitask.sources.counter import DigitalLines, SampleCounter
from bmitask.sources.health import Health
from bmitask.sources.screening import NumberScreen


def screened(chunks):
    """What the counter makes of each chunk that goes on, those chunks, and the messages."""
    counter, said, followed, passed = SampleCounter(1000, 1, 32), [], [], []
    screen = NumberScreen(counter, said.append, Health())
    for index, given in enumerate(chunks):
        chunk = given if isinstance(given, Chunk) else Chunk(np.zeros((10, 1)), given)
        for each, arrived in screen.admit(chunk, index / 100):
            followed.append(counter.follow(each, arrived))
            passed.append(each)
    return followed, passed, said


@pytest.mark.parametrize(
    "bad", [-5, 0, 19, 21, 5000, 2**31, 2**63, np.uint64(2**64 - 1), 10**40, math.nan, math.inf, ""]
)
def test_one_bad_number_costs_no_sample(bad):
    followed, _, said = screened([0, 10, bad, 30, 40])
    assert followed == [(number, 0, False) for number in range(0, 50, 10)]
    assert said


@pytest.mark.parametrize("extra", [-5, 10, 2**63])
def test_a_chunk_for_which_the_count_has_no_room_is_dropped(extra):
    followed, _, said = screened([0, 10, extra, 20, 30])
    assert followed == [(number, 0, False) for number in range(0, 40, 10)]
    assert said


@pytest.mark.parametrize(
    ("numbers", "third"),
    [
        ([0, 10, 50, 60], (50, 30, False)),
        ([0, 10, 50, 90], (50, 30, False)),
        ([500, 510, 0, 10], (0, 0, True)),
        ([500, 510, -50, -40], (-50, 0, True)),
        ([2**32 - 20, 2**32 - 10, 0, 10], (2**32, 0, False)),
    ],
)
def test_gaps_restarts_and_wraps_go_through(numbers, third):
    followed, _, said = screened(numbers)
    assert (len(followed), followed[2], said) == (4, third, [])


def test_a_counter_that_is_always_too_large_still_shows_gaps():
    followed, _, said = screened([2**63 + n for n in (0, 10, 40, 50)])
    assert [lost for _, lost, _ in followed] == [0, 0, 20, 0]
    assert all(0 <= first < 2**62 for first, *_ in followed)
    assert len(said) == 1


def test_bad_digital_inputs_are_passed_over():
    changes = [(2**63, 0, 1), (3, -1, 1), (math.nan, 0, 1), (4, 2, 1)]
    words = np.array([0, 1, math.nan, 1, 0])
    _, (chunk,), said = screened([Chunk(np.zeros((5, 1)), 0, words, changes)])
    assert chunk.changes == [(4, 2, 1)]
    assert DigitalLines().changes(chunk.digital, 0) == [(1, 0, 1), (4, 0, 0)]
    assert len(said) == 1


def test_the_sign_of_a_digital_word_is_its_highest_line():
    _, (chunk,), _ = screened([Chunk(np.zeros((2, 1)), 0, np.int16([0, -32768]))])
    assert DigitalLines().changes(chunk.digital, 0) == [(1, 15, 1)]
