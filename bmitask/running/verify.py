"""Running a session's logged inputs through the loop again."""

from itertools import zip_longest
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from ..decoding.stored import decoder_from_bytes
from ..loop.blocks import Block
from ..loop.engine import Engine
from ..loop.trial import Trial
from ..settings.session import Settings
from ..storage.session import Session


class Verdict(NamedTuple):
    identical: bool
    ticks: int
    trials: int
    difference: str | None
    """Where the log and the new run first part."""


def verify(session: Session) -> Verdict:
    blocks = [Block.from_json(block) for block in session.info["blocks"]]
    engine = Engine(Settings.from_table(session.settings), blocks, session.info["hand_law"])
    decoders = session.stored_decoders()
    trials: list[Trial] = []

    def differs(where: str) -> Verdict:
        return Verdict(False, engine.tick, len(trials), where)

    # Loaded first, so that the limit also reaches the libraries that they bring in.
    loaded = {tick: decoder_from_bytes(data) for tick, data in decoders if tick is not None}
    with threadpool_limits(1):
        for given, cursor in session.inputs():
            if engine.done:
                return differs(f"the log goes on after tick {engine.tick}, where the loop ends")
            if engine.tick in loaded:
                engine.install(loaded[engine.tick])
            frame = engine.step(given)
            trials += frame.finished
            if frame.cursor != cursor:
                error = abs(frame.cursor - cursor)
                return differs(f"the cursor is {error:.3g} cm away in tick {frame.tick}")
    logged = session.rows
    if (last := engine.open_trial()) is not None:
        # After a crash, the open target's row is still the one written at its onset.
        trials.append(last if session.complete or not logged else logged[-1])
    for number, (ours, theirs) in enumerate(zip_longest(trials, logged), 1):
        if ours != theirs:
            return differs(f"the row of target {number} differs")
    return Verdict(True, engine.tick, len(trials), None)
