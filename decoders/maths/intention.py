"""What the subject meant to do, estimated from the cursor and the target (Gilja et al. 2012)."""

import numpy as np

from bmitask import Recording
from bmitask.arrays import Array


def intended_velocity(recording: Recording, target: Array) -> Array:
    """The velocity turned toward the target, and zero during the hold.

    Both rules apply in the target's own frame, so holding a moving target means keeping pace.
    """
    pace = target_velocity(recording, target)
    speed = np.linalg.norm(recording.velocity - pace, axis=1)
    if recording.holding is not None:
        speed[recording.holding] = 0
    way = target - recording.position
    distance = np.maximum(np.linalg.norm(way, axis=1), 1e-9)
    return np.asarray(pace + way * (speed / distance)[:, None])


def target_velocity(recording: Recording, target: Array) -> Array:
    """Zero unless the target moves in three bins running: anything briefer is a jump."""
    velocity = recording.differentiate(target)
    moves = velocity.any(axis=1)
    glides = moves & np.roll(moves, 1) & np.roll(moves, -1)
    return np.asarray(velocity * glides[:, None])
