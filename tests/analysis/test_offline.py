import numpy as np
import pytest

from bmitask import InputError, Recording, create_decoder
from bmitask.analysis import encoding, offline, sweeps
from support.lab_files import BINS, WIDTH, sample
from support.real_data import pinball

S = sample()
RECORDING = Recording(S.counts, S.position, WIDTH)


def test_folds_are_contiguous_cover_everything_and_join_the_training_parts():
    numbered = RECORDING.replace(spikes=np.arange(BINS)[:, None])
    parts = list(offline.folds(numbered, 3))
    assert np.concatenate([test.spikes[:, 0] for _, test in parts]).tolist() == list(range(BINS))
    train, _ = parts[1]
    assert train.spikes[:, 0].tolist() == [*range(200), *range(400, 600)]
    assert np.flatnonzero(train.starts).tolist() == [0, 200]


def test_a_split_never_cuts_a_trial():
    train, _ = offline.split(RECORDING.replace(starts=np.arange(BINS) % 47 == 0))
    assert len(train) == 470


def test_the_test_kinematics_never_reach_the_decoder():
    moved = Recording(S.counts, S.position + 50 * (np.arange(BINS) >= 480)[:, None], WIDTH)
    runs = [
        offline.evaluate(create_decoder("kalman"), *offline.split(r)) for r in (RECORDING, moved)
    ]
    np.testing.assert_array_equal(runs[0].estimate.position, runs[1].estimate.position)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"bin_width": 0.1}, "one bin width"),
        ({"spikes": S.counts[:, 1:]}, "6 units"),
        ({"channels": list("abdcef")}, "same order"),
    ],
)
def test_test_data_of_other_channels_or_bins_is_refused(change, cause):
    decoder = create_decoder("kalman").fit(RECORDING.replace(channels=list("abcdef")))
    with pytest.raises(InputError, match=cause):
        offline.assess(decoder, RECORDING.replace(**change))


def test_wider_bins_take_the_kinematics_of_a_lag_later():
    numbered = Recording(np.arange(9)[:, None], np.outer(np.arange(9), [1, 1]), WIDTH)
    wide = sweeps.widen_bins(numbered, 2, lag=1)
    assert wide.spikes[:, 0].tolist() == [1, 5, 9, 13]
    assert wide.position[:, 0].tolist() == [2, 4, 6, 8]


@pytest.mark.parametrize(
    ("key", "worse", "better"),
    [
        ("lag", 0, 0.14),
        ("order", 0, 2),
        ("bin_width", 0.07, 0.14),
        ("units", 10, 42),
        ("training", 30, 210),
    ],
)
def test_wus_trends_on_pinball(key, worse, better):
    decoder = create_decoder("kalman", order=2, lag=0.14, sqrt=True)
    points = sweeps.sweep(decoder, *pinball(), key, [worse, better], repeats=3)
    assert points[0].position.mse > points[1].position.mse


@pytest.mark.parametrize(
    ("key", "value"), [("units", 7), ("units", 2.5), ("training", 99), ("bin_width", 0.08)]
)
def test_a_sweep_beyond_the_data_is_refused(key, value):
    with pytest.raises(InputError):
        sweeps.sweep(create_decoder("kalman"), *offline.split(RECORDING), key, [value])


def test_an_encoding_model_wins_where_its_feature_is_what_the_units_encode():
    random = np.random.default_rng(0)
    target = np.repeat(random.uniform(-9, 9, (60, 2)), 10, axis=0)
    counts = random.poisson(10 + target @ random.uniform(0.3, 0.5, (2, 8)))
    scores = encoding.predict_spikes(Recording(counts, S.position, WIDTH, target))
    assert scores["UKF1+T"].cc.min() > 0.5 > 0.25 > scores["UKF1"].cc.max()
    assert "UKF1+T" not in encoding.predict_spikes(RECORDING)


def test_test_data_with_no_targets_is_named_as_the_cause():
    train = RECORDING.replace(target=S.position.round())
    with pytest.raises(InputError, match="the test data has no targets"):
        offline.evaluate(create_decoder("target-kalman"), train, RECORDING)
