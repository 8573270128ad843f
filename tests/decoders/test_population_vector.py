import numpy as np

from bmitask import Recording, create_decoder

ANGLES = np.linspace(0, 2 * np.pi, 8, endpoint=False)
PREFERRED = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])


def circling(lead=0):
    """Noiseless cosine units of different depths, and a hand that goes round at 10 cm/s."""
    phase = np.arange(400 + lead) * 2 * np.pi / 40
    velocity = 10 * np.column_stack([np.cos(phase), np.sin(phase)])
    counts = 30 + velocity[lead:] @ PREFERRED.T * np.tile([1, 2], 4)
    return Recording(counts, velocity[:400].cumsum(axis=0) * 0.05, 0.05)


def test_the_weights_are_equation_3_1():
    weights = create_decoder("population-vector").fit(circling()).parameters["weights"]
    np.testing.assert_allclose(weights, PREFERRED / np.tile([10, 20], 4)[:, None] ** 2, atol=1e-4)


def test_scale_and_offset_recover_the_movement():
    recording = circling(lead=2)
    decoder = create_decoder("population-vector", lag=0.1).fit(recording)
    estimate = decoder.decode(recording.spikes)
    np.testing.assert_allclose(estimate.velocity[2:], recording.velocity[2:], atol=0.05)
    assert np.abs(estimate.position - recording.position)[2:].max() < 0.6
