"""A feedback controller that stands in for a monkey, after Willett et al. 2017.

It sees only the screen, and late. It works out where the cursor must be by now from its own
commands since, and pushes from there toward the target.
"""

import math
from collections import deque
from collections.abc import Iterator
from itertools import repeat

import numpy as np

from ..loop.geometry import confined
from ..loop.guide import push
from ..settings.subject import MonkeySettings

CORRELATION_TIME = 0.05
"""The time over which the noise keeps ``monkey.noise_correlation``, in seconds."""
FASTEST_TARGET = 100.0
"""In cm/s. Anything faster is seen as a jump to a new place, not as motion."""
MOTION_SMOOTHING = 0.05
"""The time constant of its sense of a target's velocity, in seconds."""
CLICK_MARGIN = 0.8
"""It clicks when it sees the cursor within this share of the target's radius."""


class Monkey:
    def __init__(self, settings: MonkeySettings, tick: float, random: np.random.Generator) -> None:
        self.position = 0j
        """Where it believes the cursor to be."""
        self.target: complex | None = None
        """Where it saw the target."""
        self.click = False
        # Plain attributes, since a settings object's are several times slower to read.
        self._tick, self._lateness = tick, settings.delay
        self._speed, self._easing = settings.speed, settings.easing
        self._least_noise, self._noise_growth = settings.noise, settings.noise_growth
        self._delay = round(settings.delay / tick)
        self._screens: deque[tuple[complex | None, complex | None, float, bool]] = deque(
            [(0j, None, 0.0, False)] * self._delay
        )
        self._seen = self._shown_next = 0j
        self._commands = deque([0j] * self._delay)
        self._unseen = 0j
        self._target_velocity = 0j
        self._smoothing = 1 - math.exp(-tick / MOTION_SMOOTHING)
        self._until_click = 0
        noise, lapses = random.spawn(2)
        self._noise = _correlated(noise, settings.noise_correlation ** (tick / CORRELATION_TIME))
        self._attention = _attention(lapses, settings, tick) if settings.lapses else repeat(True)

    def step(
        self,
        cursor: complex | None,
        target: complex | None,
        click_radius: float = 0.0,
        waits: bool = False,
    ) -> complex:
        """Show it this tick's screen, and get its command, in cm/s.

        Args:
            cursor: None while it is hidden. The monkey then goes by its own commands.
            click_radius: The target's radius if it has to be clicked.
            waits: Whether ``target`` is the place to stay in until the go cue.
        """
        self._screens.append((cursor, target, click_radius, waits))
        cursor, target, click_radius, waits = self._screens.popleft()
        if cursor is None:
            cursor = confined(self._seen + self._shown_next * self._tick)
        self._seen = cursor
        self.position = confined(cursor + self._unseen * self._tick)
        if waits:
            self.target, self._target_velocity = target, 0j
        elif target != self.target or self._target_velocity:
            self._follow(target)
        command = 0j
        self.click = False
        self._until_click -= 1
        if next(self._attention) and target is not None:
            aim = target + self._target_velocity * self._lateness
            command = push(aim - self.position, self._speed, self._easing)
            command += self._target_velocity
            if (
                click_radius
                and self._until_click < 0
                and abs(cursor - target) < CLICK_MARGIN * click_radius
            ):
                # It then waits to see what came of the click.
                self.click, self._until_click = True, self._delay + 1
        self._commands.append(command)
        self._shown_next = self._commands.popleft()
        self._unseen += command - self._shown_next
        spread = math.hypot(self._least_noise, self._noise_growth * abs(command))
        return command + spread * next(self._noise)

    def _follow(self, target: complex | None) -> None:
        before, self.target = self.target, target
        if target is None or before is None or abs(target - before) > FASTEST_TARGET * self._tick:
            self._target_velocity = 0j
        else:
            seen = (target - before) / self._tick
            self._target_velocity += self._smoothing * (seen - self._target_velocity)


def _correlated(random: np.random.Generator, kept: float) -> Iterator[complex]:
    """Noise with an SD of 1 on each axis, which keeps ``kept`` of itself from tick to tick."""
    fresh = math.sqrt(1 - kept**2)
    value = complex(*random.standard_normal(2))
    while True:
        for kick in (fresh * random.standard_normal(2048)).view(complex).tolist():
            value = kept * value + kick
            yield value


def _attention(
    random: np.random.Generator, settings: MonkeySettings, tick: float
) -> Iterator[bool]:
    while True:
        yield from repeat(True, math.ceil(random.exponential(60 / settings.lapses) / tick))
        yield from repeat(False, math.ceil(random.exponential(settings.lapse_duration) / tick))
