"""What a subject is taken to intend: for assistance, for watching, and for adapting a decoder."""

import math

from .judges import Judge

GUIDE_SPEED = 20.0
"""In cm/s, far from the target."""
GUIDE_EASING = 6.0
"""In cm: the distance within which the guide slows down."""
REACTION_TIME = 0.2
"""In seconds. Until then, a subject hasn't responded to a new target."""


def push(offset: complex, speed: float = GUIDE_SPEED, easing: float = GUIDE_EASING) -> complex:
    """A velocity along ``offset`` that eases off as it gets short."""
    distance = abs(offset)
    return offset * (speed * math.tanh(distance / easing) / distance) if distance else 0j


def guidance(judge: Judge, cursor: complex) -> complex:
    """The velocity of an ideal reach to the target, in cm/s."""
    return push(judge.position - cursor) + judge.velocity


def turned_toward(judge: Judge, cursor: complex, velocity: complex) -> complex:
    """Gilja et al. 2012: the decoded speed, aimed at the target, and none while holding."""
    offset = judge.position - cursor
    if judge.inside or not offset:
        return judge.velocity
    return offset * (abs(velocity) / abs(offset))
