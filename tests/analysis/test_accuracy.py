import numpy as np
import pytest
from scipy.signal import lfilter
from statsmodels.regression.linear_model import burg

from bmitask.analysis.accuracy import FREQUENCIES, accuracy, power_spectrum_db


def test_a_case_worked_on_paper():
    true = np.array([[0.0, 0], [2, 4], [4, 0], [6, 4]])
    scores = accuracy(true, true + np.array([[3, 4], [0, 0], [-3, 4], [0, 0]]))
    assert scores.mse == 12.5
    assert scores.mae == 2.5
    # Variances 5 and 4, against squared errors of 4.5 and 8.
    assert scores.snr_db == pytest.approx(5 * np.log10(5 / 4.5) + 5 * np.log10(4 / 8))
    assert scores.cc[0] == pytest.approx(8 / np.sqrt(20 * 14))
    assert np.isnan(scores.cc[1])


def test_the_spectrum_agrees_with_statsmodels():
    signal = lfilter([1], [1, -1.2, 0.5], np.random.default_rng(0).normal(size=5000))
    weights, noise = burg(signal, order=4)
    response = 1 - np.exp(-1j * np.outer(FREQUENCIES, np.arange(1, 5))) @ weights
    expected = 10 * np.log10(noise / np.abs(response) ** 2)
    np.testing.assert_allclose(power_spectrum_db(signal[:, None])[:, 0], expected, atol=0.01)


def test_ten_times_the_amplitude_is_twenty_decibels_away():
    true = np.random.default_rng(0).normal(size=(300, 2))
    np.testing.assert_allclose(accuracy(true, 10 * true).spectrum_db, 20)


def test_the_order_of_segments_does_not_change_the_spectrum():
    walks = np.random.default_rng(0).normal(size=(10, 30, 2)).cumsum(axis=1)
    starts = np.arange(300) % 30 == 0
    spectra = [power_spectrum_db(each.reshape(-1, 2), starts) for each in (walks, walks[::-1])]
    np.testing.assert_allclose(*spectra)


@pytest.mark.parametrize("bins", [0, 1, 50])
def test_a_still_or_empty_movement_has_no_correlation_and_no_warning(bins):
    assert np.isnan(accuracy(np.ones((bins, 2)), np.ones((bins, 2))).cc).all()
