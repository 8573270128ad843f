import pytest

from bmitask.core.channels import Channels
from bmitask.core.errors import InputError
from bmitask.settings.rig import StreamSettings
from bmitask.sources.description import Description
from bmitask.sources.forms import (
    Layout,
    check_bin,
    check_decoder,
    check_successor,
    doubt_about,
    layout_of,
)
from support.lsl import UNITS, fitted

DEFAULTS = StreamSettings()
LABELS = tuple("abcdefghijkl")


@pytest.mark.parametrize(
    ("stream", "form"),
    [
        (Description("bridge", "Spikes", 96, 1000), "counts"),
        (Description("generated-and-calibrated", "", 96, 20), "counts"),
        (Description("my-events-test", "Spikes", 96, 20), "counts"),
        (Description("rates", "SpikeCounts", 96, 20), "counts"),
        (Description("NDS-SpikeRates", "SpikingRates", 190, 50), "rates"),
        (Description("firing_rates", "Spikes", 96, 50), "rates"),
        (Description("bridge", "Spikes", 96, 50, unit="spikes/s"), "rates"),
        (Description("bridge", "Spikes", 96, 50, unit="Hz"), "rates"),
        (Description("NDS-SpikeEvents", "SpikeEvents", 50), "events"),
        (Description("bridge", "Spikes", 2), "events"),
        (Description("bridge", "SpikeEvents", 50, 30_000), "events"),
    ],
)
def test_the_form_is_told_from_the_description(stream, form):
    assert layout_of(stream, DEFAULTS).form == form
    assert layout_of(stream, StreamSettings(form="rates", rate=10)).form == "rates"


@pytest.mark.parametrize(
    ("stream", "message"),
    [
        (Description("m", "Markers", 1, numeric=False), "text"),
        (Description("m", "Markers", 1, 100), "doesn't hold spikes"),
        (Description("NDS-LFPData", "LFP", 96, 1000), "too slow to show spikes"),
        (Description("b", "SpikeCounts", 96), r"stream\.rate"),
        (Description("b", "SpikeEvents", 2, electrodes=10**9), "too many"),
    ],
)
def test_what_cant_be_spikes_is_refused(stream, message):
    with pytest.raises(InputError, match=message):
        layout_of(stream, DEFAULTS)


@pytest.mark.parametrize(
    ("kind", "unit"),
    [
        *((kind, "") for kind in ("Gaze", "MoCap", "EyeTracker", "fNIRS", "HeartRate", "EMGPower")),
        *((kind, "") for kind in ("VideoRaw", "accelerometer", "hand_position", "GazeEvents")),
        ("", "cm"),
        ("Data", "pixels"),
    ],
)
@pytest.mark.parametrize("rate", [0, 100, 30_000])
def test_a_stream_of_something_else_is_decoded_only_on_demand_and_with_a_warning(kind, unit, rate):
    stream = Description("other", kind, 2, rate, unit=unit)
    with pytest.raises(InputError, match=r"doesn't hold spikes.*stream\.form"):
        layout_of(stream, DEFAULTS)
    layout = layout_of(stream, StreamSettings(form="features", rate=100))
    assert "only because stream.form is set" in doubt_about(stream, layout)


@pytest.mark.parametrize(
    ("name", "kind", "is_doubted"),
    [
        ("rig", "Whiskers", True),
        ("eye_tracker", "", True),
        ("rig", "", False),
        ("task-spikes", "", False),
        ("gaze", "Spikes", False),
        ("rig", "TaskSpikeCounts", False),
        ("rig", "Features", False),
        ("rig", "Counts", False),
    ],
)
def test_a_type_that_is_unknown_is_decoded_but_not_in_silence(name, kind, is_doubted):
    stream = Description(name, kind, 12, 100)
    assert bool(doubt_about(stream, layout_of(stream, DEFAULTS))) == is_doubted


def test_the_width_of_events_isnt_the_number_of_electrodes():
    stream = Description("e", "SpikeEvents", 50)
    assert layout_of(stream, DEFAULTS).units == 0
    assert layout_of(stream, DEFAULTS, 96).units == 96
    assert layout_of(stream, StreamSettings(channels=10, units_per_channel=3), 96).units == 30


@pytest.mark.parametrize(
    ("form", "rate", "width"),
    [
        ("counts", 1000, 0.05),
        ("counts", 1 / 0.07, 0.07),
        ("counts", 1 / 0.045, 0.045),
        ("rates", 50, 0.05),
        ("rates", 10, 0.1),
        ("events", 0, 0.05),
    ],
)
def test_the_natural_bin(form, rate, width):
    layout = Layout(form, 4, rate, None)
    assert layout.natural_bin(0.05) == width
    check_bin(layout, width)


def test_samples_wider_than_the_decoders_bins_are_refused():
    with pytest.raises(InputError, match="too slow"):
        check_bin(Layout("counts", 4, 10, None), 0.05)


def test_only_the_fitted_channels_are_decoded():
    decoder, layout = fitted(labels=LABELS), Channels(UNITS, LABELS)
    check_decoder(layout, decoder, DEFAULTS)
    with pytest.raises(InputError, match=r"13 channels.* 12"):
        check_decoder(layout._replace(units=13), decoder, DEFAULTS)
    swapped = layout._replace(labels=tuple("abdcefghijkl"))
    with pytest.raises(InputError, match="channel 2 is 'd', not 'c'"):
        check_decoder(swapped, decoder, DEFAULTS)
    check_decoder(swapped, decoder, StreamSettings(check_labels=False))


@pytest.mark.parametrize(
    "change", [{"units": 13}, {"form": "rates"}, {"labels": None}, {"labels": LABELS[::-1]}]
)
def test_a_successor_must_have_the_same_channels(change):
    first = Layout("counts", UNITS, 20, LABELS)
    check_successor(first._replace(rate=1000), first)
    with pytest.raises(InputError, match="Restart it as it was"):
        check_successor(first._replace(**change), first)


@pytest.mark.parametrize("kind", ["EPhys", "EEG", "LFP", "Ephys", ""])
def test_a_fast_stream_is_voltage_whatever_amplifiers_call_it(kind):
    assert layout_of(Description("array", kind, 96, 30_000), DEFAULTS).form == "voltage"
