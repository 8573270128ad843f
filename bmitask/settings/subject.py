"""Settings of the subject: who it is, and how the simulated one behaves and fires."""

from itertools import pairwise
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from .control import LONGEST_TIME
from .section import Section


class SubjectSettings(Section):
    """These describe the real subject, for reports, histories and NWB files."""

    id: str = ""
    """The subject's name or code."""
    species: str = ""
    """Its Latin name, such as Macaca mulatta."""
    sex: str = ""
    """M, F, U (unknown) or O (other)."""
    age: str = ""
    """An ISO 8601 duration, such as P6Y."""


def _rising(curve: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
    if any(a[0] >= b[0] for a, b in pairwise(((0, 0), *curve))):
        raise ValueError("it should be pairs [x, y] whose x rises from above 0")
    return curve


Curve = Annotated[tuple[tuple[float, float], ...], AfterValidator(_rising)]
"""Piecewise linear, from the origin through these points."""


class MonkeySettings(Section):
    """These describe the simulated monkey, who steers by what it sees on the screen."""

    model: Literal["full", "simple"] = "full"
    """The `simple` monkey doesn't see the cursor's velocity or know its gain and smoothing. It
    never damps the cursor, and always brakes near the target."""
    delay: float = Field(0.2, ge=0, le=5)
    """How late it sees the screen, in seconds."""
    speed: float = Field(20.0, gt=0, le=500)
    """How hard it pushes when far from the target, in cm/s."""
    easing: float = Field(6.0, gt=0, le=100)
    """The distance within which it eases off, in cm."""
    damping: float = Field(0.25, ge=0, le=10)
    """How much of the cursor's coasting it pushes against."""
    reaction: float = Field(0.0, ge=0, le=5)
    """How long it takes to turn to a new target once it has seen it, in seconds."""
    learns: Literal["nothing", "rotation", "gain", "both", "two-rate", "re-aim"] = "nothing"
    """The perturbation that it learns to make up for. If it learns a gain, it doesn't know that
    gain beforehand."""
    learning_rate: float = Field(0.1, gt=0, le=1)
    """The share of its error that it corrects after each target."""
    fast_retention: float = Field(0.686, ge=0, le=1)
    """For `two-rate`: the share of its fast state that it keeps from one reach to the next."""
    fast_rate: float = Field(0.421, ge=0, le=1)
    """For `two-rate`: the share of a reach's error that its fast state corrects."""
    slow_retention: float = Field(0.999, ge=0, le=1)
    """For `two-rate`: the share of its slow state that it keeps from one reach to the next."""
    slow_rate: float = Field(0.073, ge=0, le=1)
    """For `two-rate`: the share of a reach's error that its slow state corrects."""
    re_aiming_rate: float = Field(0.02, gt=0, le=1)
    """For `re-aim`: the share of its error about the cursor's response that it corrects after each
    target."""
    pushes_harder: bool = False
    """For `re-aim`: whether it also makes up for a weak response, by pushing as hard as it does
    when far from the target."""
    noise: float = Field(3.0, ge=0, le=100)
    """The SD of the noise on each axis of its command, when it commands nothing, in cm/s."""
    noise_growth: float = Field(0.15, ge=0, le=5)
    """The SD of the noise that grows with the command, as a share of the command's speed."""
    noise_correlation: float = Field(0.7, ge=0, lt=1)
    """The noise's correlation over 50 ms."""
    lapses: float = Field(0.0, ge=0, le=60)
    """Lapses of attention in a minute, on average. It commands nothing during one."""
    lapse_duration: float = Field(3.0, gt=0, le=3600)
    """A lapse's mean length, in seconds."""
    push_curve: Curve = ()
    """Pairs of a distance in cm and a push in cm/s, in place of `speed` and `easing`."""
    damping_curve: Curve = ()
    """Pairs of the cursor's speed and the push against it, both in cm/s, in place of `damping`."""
    decoder_bin: float = Field(0.0, ge=0, le=1)
    """For a monkey that was fitted to a decoder's output, that decoder's bin width, in seconds. The
    monkey's hand then stands in for the decoder."""
    decoder_gain: float = Field(1.0, gt=0, le=10)
    """The share of an intended velocity that that decoder passed on. The curves and the noise are
    its output, so the monkey divides by this when it calibrates another decoder."""
    decoder_kept: float = Field(0.0, ge=0, lt=1)
    """The share of that decoder's output that stays from one bin to the next."""
    decoder_noise: float = Field(0.0, ge=0, le=1000)
    """The SD of the white noise on that decoder's input, in cm/s."""


class NeuronSettings(Section):
    """These describe the simulated neurons, which encode what the subject intends."""

    count: int = Field(96, ge=1, le=10_000)
    """How many neurons there are."""
    model: Literal["linear", "direction", "log-linear", "rich"] = "linear"
    """Their tuning, which is linear in velocity and position, a cosine of the direction alone,
    log-linear, or rich in the features of Li et al."""
    baseline: float = Field(12.0, gt=0, le=500)
    """The mean rate at rest, in spikes/s."""
    depth: float = Field(4.0, ge=0, le=500)
    """The mean rise in rate at 15 cm/s in the preferred direction, in spikes/s."""
    position_depth: float = Field(1.0, ge=0, le=500)
    """The mean rise in rate 10 cm from the centre in the preferred direction, in spikes/s."""
    shared_noise: float | None = Field(None, ge=0, le=100)
    """The SD of the noise that the rates share, in spikes/s. Default: 2 for `rich`, else 0."""
    history: float | None = Field(None, ge=0, le=0.9)
    """The largest share of its last bin's excess spikes that a neuron repeats. By default it is 0.3
    for `rich` neurons, and otherwise 0."""
    click_depth: float = Field(8.0, ge=0, le=500)
    """The SD of the change in rate while the subject means to click, in spikes/s."""
    delay_depth: float = Field(0.0, ge=0, le=500)
    """The mean rise in rate during a delay, before a reach of 10 cm in the neuron's preferred
    direction for that, in spikes/s. With 0, the neurons don't prepare."""
    retune: float = Field(0.0, ge=0, le=360)
    """The SD of the turn in each preferred direction under brain control, in degrees."""
    clustering: float = Field(0.0, ge=0, le=100)
    """How the preferred directions gather about the x axis: a von Mises κ for twice the angle."""
    lead: float | None = Field(None, ge=0, le=1)
    """How long firing precedes the monkey's hand, in seconds. Default: 0.1 for `rich`, else 0."""


class FaultSettings(Section):
    """These damage the simulated array after calibration, to test how a decoder copes."""

    onset: float = Field(0.0, ge=0, le=LONGEST_TIME)
    """When the faults begin, in seconds after calibration."""
    ramp: float = Field(0.0, ge=0, le=LONGEST_TIME)
    """The time over which they develop, in seconds. With 0 they come at once."""
    overnight: bool | None = None
    """Whether faults with no onset and no ramp are already there during the calibration. By default
    they are if the session follows an earlier day, as with `--resume`."""
    drift: float = Field(0.0, ge=0, le=360)
    """The SD of the turn in each neuron's preferred direction, in degrees."""
    rotation: float = Field(0.0, ge=-360, le=360)
    """A turn that all preferred directions share, in degrees."""
    baseline_shift: float = Field(0.0, ge=0, le=500)
    """The SD of the change in each neuron's baseline, in spikes/s."""
    dead: float = Field(0.0, ge=0, le=1)
    """The share of channels that fall silent."""
    noisy: float = Field(0.0, ge=0, le=1)
    """The share of channels that gain bursts of untuned spikes."""
    noise_rate: float = Field(40.0, ge=0, le=1000)
    """The mean rate of those extra spikes, in spikes/s."""
    shuffle: bool = False
    """Shuffle the channels, as a connector plugged in wrongly would."""
