import json
from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

import bmitask
from bmitask import Recording, create_decoder
from bmitask.analysis.offline import evaluate, split
from bmitask.decoding.fit_extras import offline_fits
from bmitask.decoding.loading import copy_decoder
from bmitask.decoding.made_up_data import square_trials
from bmitask_decoders.auto import MEMBERS

pytestmark = pytest.mark.slow


def auto(updates=30):
    return create_decoder("auto", updates=updates)


def weights_of(decoder):
    return dict(zip(MEMBERS, decoder.parameters["weights"][:, 0], strict=True))


def in_narrow_bins(recording, factor):
    shares = np.random.default_rng(0).multinomial(recording.spikes, [1 / factor] * factor)
    return Recording(
        shares.transpose(0, 2, 1).reshape(-1, recording.units),
        recording.position.repeat(factor, axis=0),
        recording.bin_width / factor,
        trial=recording.trial.repeat(factor),
    )


def test_members_that_do_badly_on_held_out_data_get_little_weight():
    untrained = weights_of(auto(updates=1).fit(square_trials(20)))
    assert sum(untrained.values()) == pytest.approx(1)
    assert sum(weight for name, weight in untrained.items() if "gru" in name) < 0.25


def test_narrow_bins_are_merged_and_stepping_still_equals_batch_decoding():
    training, test = (in_narrow_bins(square_trials(12, seed=seed), 5) for seed in (0, 1))
    result = evaluate(auto(), training, test)
    assert result.position.cc.min() > 0.9

    decoder, spikes = copy_decoder(result.decoder), test.spikes[:53]
    stepped = [decoder.step(counts).position for counts in spikes]
    np.testing.assert_allclose(stepped, result.estimate.position[:53], atol=1e-8)
    np.testing.assert_allclose(decoder.decode(spikes[:3]).position, stepped[:3])


def test_trials_too_short_for_the_filters_are_left_to_the_other_members():
    recording = square_trials(12)
    decoder = auto().fit(recording.replace(starts=np.arange(len(recording)) % 2 == 0))
    assert weights_of(decoder)["ukf1"] == weights_of(decoder)["ukf2"] == 0
    assert "ukf" not in decoder.notes[-1]


def test_a_recording_too_short_to_validate_on_still_decodes_and_says_so():
    result = evaluate(auto(), square_trials(3), square_trials(3, seed=1))
    assert "too short" in result.decoder.notes[0]
    assert result.position.cc.min() > 0.8


def test_a_hand_that_never_moves_is_decoded_as_still():
    recording = square_trials(6)
    decoder = auto(updates=2).fit(recording.replace(position=np.ones((len(recording), 2))))
    np.testing.assert_allclose(decoder.decode(recording.spikes[:20]).position, 1, atol=0.01)


def test_on_narrow_bins_networks_that_get_every_bin_join_in_and_step_as_they_run():
    data = square_trials(12).replace(bin_width=0.025)
    decoder = bmitask.create_decoder("auto", updates=20).fit(data)
    assert decoder.parameters["fine_weights"][1:].sum() > 0
    whole = decoder.decode(data.spikes[:31])
    loaded = bmitask.create_decoder(decoder)
    stepped = [loaded.step(counts).velocity for counts in data.spikes[:31]]
    np.testing.assert_allclose(stepped, whole.velocity, atol=1e-8)
    assert (np.diff(whole.velocity, axis=0) != 0).all()


def test_without_every_bin_the_velocity_changes_only_at_each_merge():
    data = square_trials(12).replace(bin_width=0.025)
    decoder = create_decoder("auto", updates=2, every_bin=False).fit(data)
    velocity = decoder.decode(data.spikes[:31]).velocity
    np.testing.assert_array_equal(velocity[1::2], velocity[2::2])


def wandering(axes, *, rectified=False):
    """Independent outputs. If ``rectified``, they rest at zero, and differ greatly in scale."""
    random = np.random.default_rng(0)
    values = gaussian_filter1d(random.normal(size=(1500, axes)), 4, axis=0) * 3.7
    spikes = random.poisson(np.exp(2 + values @ random.normal(0, 0.5 / axes**0.5, (axes, 70))))
    if rectified:
        values = np.maximum(values, 0) * np.geomspace(1e-3, 1e3, axes)
    return split(Recording(spikes, values, 0.05, axes=[f"output_{n}" for n in range(axes)]))


def test_more_independent_axes_than_a_network_has_units_are_decoded_as_well_as_by_wiener():
    training, test = wandering(60)
    ours, peer = (evaluate(d, training, test) for d in (auto(10), create_decoder("wiener")))
    assert "ukf" not in ours.decoder.notes[-1]
    assert ours.position.mse < peer.position.mse < 0.9


def test_outputs_that_were_never_negative_are_never_decoded_as_negative():
    training, test = wandering(8, rectified=True)
    signed = np.column_stack([training.position[:, :-1], training.position[:, -1] - 100])
    with offline_fits():
        decoder = copy_decoder(auto(10).fit(training.replace(position=signed, centre=None)))
    decoded = decoder.decode(test.spikes).position
    assert (decoded.min(axis=0) < 0).tolist() == [False] * 7 + [True]
    assert (decoded[:, 0].min(), decoded[:, 0].max() > 5e-4) == (pytest.approx(0), True)
    stepped = [decoder.step(counts).position for counts in test.spikes[:40]]
    np.testing.assert_allclose(stepped, decoded[:40], rtol=1e-6, atol=1e-9)


def test_a_stored_fit_on_many_axes_gives_the_same_estimates():
    folder = Path(__file__).parents[1] / "fixtures" / "format-3" / "auto"
    stored = json.loads((folder / "results.json").read_text("utf-8"))
    decoded = bmitask.load_decoder(folder / "muscles.decoder").decode(stored["spikes"])
    np.testing.assert_allclose(np.hstack(decoded[:2])[3::4], stored["estimates"], atol=1e-7)
