"""Listening to an amplifier for a few seconds, to say whether its signal is fit to use."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.arrays import Mask
from ..core.threads import one_thread
from ..settings.session import Settings
from ..sources.array_feed import ArrayFeed
from ..sources.binning.voltage import VoltageBinner
from ..sources.clock import clock
from ..sources.connecting import open_connection
from ..sources.description import Description
from ..sources.forms import listed_labels
from ..sources.health import Health
from ..sources.receiver import Consumer
from ..sources.timing import Received

DEFAULTS = {"stream": {"wait": 2}, "voltage": {"baseline": 1}}
"""Settings that let the check end within ten seconds."""
LISTENING = 4.0
"""In seconds, after the baseline."""
SETTING_UP, FIRST_SAMPLE = 10.0, 3.0
"""How long the sender gets to take the connection, and then to send something, in seconds."""
SAME_BURST = 0.0002
"""Samples that we waited less than this many seconds for came together with those before."""
LONG_CHUNK = 0.015
"""In seconds. It is nearly a third of the usual bin."""
ACTIVE_RATE = 1.0
"""In crossings a second. Noise alone crosses the default threshold about a tenth as often."""
NOISY = 4.0
"""Times the median channel's RMS."""
LOUD = 50.0
"""In µV. A well-grounded array's filtered RMS is 5 to 20."""
RATE_TOLERANCE = 0.02
FAULTS = ("stream-link", "stream-restart", "stream-invalid", "stream-implausible", "stream-late")
"""The kinds of message that a session would give too, and that this check has no words for."""


class Bursts(Consumer):
    """Takes samples as soon as they come, and notes how they are bunched."""

    def __init__(self, binner: Consumer) -> None:
        self.sizes: list[int] = []
        self.times: list[float] = []
        self._binner, self._idle_since = binner, -math.inf

    def accept(self, stream: Description) -> None:
        self._binner.accept(stream)

    def take(self, received: Received) -> None:
        if received.arrived - self._idle_since > SAME_BURST:
            self.sizes.append(0)
            self.times.append(received.arrived)
        self.sizes[-1] += len(received.samples)
        self._binner.take(received)

    def tidy(self) -> bool:
        has_time, self._idle_since = self._binner.tidy(), clock()
        return has_time


@one_thread
def check_signal(address: str, settings: Settings, say: Callable[[str], None]) -> dict[str, Any]:
    """What ``bmitask doctor ADDRESS --json`` prints."""
    faults: list[str] = []

    def report(kind: str, message: str) -> None:
        if kind in (*FAULTS, "stream-counter") and not message.startswith("Connected"):
            faults.append(message)
        elif kind in ("stream-source", "stream-clock", "stream-digital", "stream-type"):
            say(message)

    connection = open_connection(address, settings.stream, say)
    with connection.receiver as receiver:
        width = connection.layout.natural_bin(settings.loop.bin_width)
        loop = settings.loop.model_copy(update={"bin_width": width})
        feed = ArrayFeed(connection, settings.model_copy(update={"loop": loop}), Health(report))
        bursts, form = Bursts(feed.binner), feed.layout.form
        receiver.start(feed.binner if form == "events" else bursts, feed.health)
        _listen(feed, settings.voltage.baseline * (form == "voltage") + LISTENING, faults)
        receiver.stop()
        bursts.times.append(clock())
    result = feed.summary() | _timing(bursts, feed)
    unit = "µV" if connection.description.unit.startswith(("micro", "µV", "uV")) else ""
    channels = _channels(feed, width)
    problems = list(dict.fromkeys(faults))
    if result["samples"] or not faults:  # A fault already says why none came.
        problems += _problems(result, channels, unit)
    advice = _channel_advice(channels)
    if (result["chunk_ms"] or 0) > 1000 * LONG_CHUNK and feed.layout.rate * LONG_CHUNK > 1:
        advice.append(
            f"The samples come in chunks of {result['chunk_ms']:.0f} ms, and the cursor can be "
            f"late by as much. {receiver.source.latency_advice}"
        )
    return result | {
        "fit": not problems,
        "problems": problems,
        "advice": advice,
        "unit": unit,
        "digital_changes": len(feed.receiver.digital_changes),
        "by_channel": channels,
    }


def _listen(feed: ArrayFeed, seconds: float, faults: list[str]) -> None:
    def wait(longest: float, is_over: Callable[[], object]) -> None:
        end = clock() + longest
        while clock() < end and not is_over():
            time.sleep(0.05)
            feed.receiver.check()

    wait(SETTING_UP, lambda: feed.receiver.is_receiving or faults)
    wait(FIRST_SAMPLE, lambda: feed.health.samples)
    wait(seconds, lambda: not feed.health.samples)


def _timing(bursts: Bursts, feed: ArrayFeed) -> dict[str, Any]:
    # The first burst may be a backlog.
    sizes, times, rate = np.array(bursts.sizes[1:]), np.array(bursts.times[1:]), feed.layout.rate
    if len(sizes) < 3:
        return {"chunk_ms": None, "longest_wait_ms": None}
    # A long chunk holds many samples, and it is the usual sample's chunk that delays the cursor.
    usual = np.quantile(sizes, 0.5, weights=sizes, method="inverted_cdf")
    timing = {"chunk_ms": 1000 * usual / rate, "longest_wait_ms": 1000 * np.diff(times).max()}
    if feed.health.measured_rate is None:
        timing["measured_rate_hz"] = np.polyfit(times[:-1], sizes.cumsum(), 1)[0]
    return {key: round(float(value), 2) for key, value in timing.items()}


def _channels(feed: ArrayFeed, width: float) -> list[dict[str, Any]]:
    if not feed.bins:
        return []
    units = feed.layout.units
    values = np.array([each.counts[:units] for each in feed.bins])
    front = feed.binner.front if isinstance(feed.binner, VoltageBinner) else None
    counted = feed.layout.form != "features" and not (front and front.settings.features == "power")
    rates = values.mean(axis=0) / width if counted else np.full(units, math.nan)
    noise = np.full(units, math.nan)
    flat: Mask = np.zeros(units, bool) if counted else np.ptp(values, axis=0) == 0
    noisy: Mask = np.zeros(units, bool)
    if front is not None and front.noise is not None:
        noise, flat = front.noise, front.faulty
        noisy = noise > NOISY * np.median(noise[~flat]) if not flat.all() else noisy
    states = np.select([flat, noisy, rates < ACTIVE_RATE], ["flat", "noisy", "quiet"], "active")
    return [
        {
            "channel": channel,
            "label": feed.layout.labels[channel] if feed.layout.labels else None,
            "noise": round(float(noise[channel]), 2),
            "rate_hz": round(float(rates[channel]), 2),
            "state": str(states[channel]),
        }
        for channel in range(units)
    ]


def _problems(result: dict[str, Any], channels: list[dict[str, Any]], unit: str) -> list[str]:
    """What makes the signal unfit for a session."""
    if not channels:
        came = "Too few samples came to judge" if result["samples"] else "No samples came"
        return [f"{came}. Start the acquisition in the amplifier's program."]
    problems, states = [], [channel["state"] for channel in channels]
    if 2 * states.count("flat") > len(states):
        problems.append("Most channels are flat or railed. Check the headstage and its cable.")
    elif states.count("active") < max(len(states) / 20, 1):
        suspect = (
            "that the signal isn't low-pass filtered before it is sent"
            if result["form"] == "voltage"
            else "the sender's thresholds"
        )
        problems.append(
            f"Only {states.count('active')} of {len(states)} channels show spikes, so there is "
            f"nothing to decode. Check the headstage, the ground and the reference, and {suspect}."
        )
    if unit and (noise := np.median([channel["noise"] for channel in channels])) > LOUD:
        problems.append(
            f"The median noise is {noise:.0f} µV, which hides most spikes. Check the ground and "
            "the reference."
        )
    if result["lost_samples"]:
        problems.append(
            f"{result['lost_samples']} samples were lost, and each loss voids a target. Close "
            "other programs, use a wired network, or send fewer channels."
        )
    if (wait := result["longest_wait_ms"] or 0) > 250 + (result["chunk_ms"] or 0):
        problems.append(
            f"Nothing came for {wait:.0f} ms, which would stall a session. Check that the "
            "acquisition is running, and that its machine isn't overloaded."
        )
    declared, measured = result["rate_hz"], result["measured_rate_hz"]
    if declared and measured and abs(measured / declared - 1) > RATE_TOLERANCE:
        problems.append(
            f"It declares {declared:g} Hz, but the samples arrive at {measured:.0f} Hz. If the "
            "sender is overloaded, send fewer channels, or close other programs on its machine. "
            "If its rate is wrong, give the true one with --set stream.rate=HZ."
        )
    return problems


def _channel_advice(channels: list[dict[str, Any]]) -> list[str]:
    bad = [each for each in channels if each["state"] in ("flat", "noisy")]
    if not bad or 2 * len(bad) > len(channels):
        return []
    names = [each["label"] or str(each["channel"]) for each in bad]
    # A label that is a number, or that a shell would split, is safer given by its channel's number.
    safe = all(
        name.replace("-", "").replace("_", "").isalnum() and not name.isdecimal() for name in names
    )
    typed = ",".join(names if safe else [str(each["channel"]) for each in bad])
    return [
        f"These channels are flat or far noisier than the rest: {listed_labels(names)}. Leave "
        f"them out with --set channels.exclude={typed}"
    ]
