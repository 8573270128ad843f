"""Driving the engine with a cursor path written out by hand."""

from bmitask import Task
from bmitask.loop.blocks import Block
from bmitask.loop.engine import Engine
from bmitask.loop.frame import Input
from bmitask.settings.control import CursorSettings
from bmitask.settings.session import Settings


class Listed(Task):
    """Shows the given targets, once each."""

    def __init__(self, *targets):
        super().__init__()
        self.listed = targets

    def targets(self, random, progress):
        yield from self.listed


def engine_for(task, seed=0):
    """The hand sets the cursor's position, in ticks of 10 ms."""
    block = Block("test", "hand", None, task, CursorSettings())
    return Engine(Settings(seed=seed), [block], "position")


def play(task, path):
    """The rows that come of a path, which has a position or an `Input` for each tick."""
    engine, rows = engine_for(task), []
    for step in path:
        if not engine.done:
            rows += engine.step(step if isinstance(step, Input) else Input(complex(step))).finished
    return rows


def teleport(task, targets, *, seed=0, skip=()):
    """The rows of a player who jumps onto each target, except those numbered in ``skip``."""
    engine, rows = engine_for(task, seed), []
    frame = engine.step(Input())
    while len(rows) < targets:
        wanted = 12.5 + 12.5j if frame.target_number in skip else frame.target_position
        frame = engine.step(Input(wanted))
        rows += frame.finished
    return rows
