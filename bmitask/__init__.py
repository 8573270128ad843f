"""A behavioural task simulator and closed-loop game for brain-machine interfaces."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from . import _old_paths
from .api.gym.registration import register_with_gymnasium
from .core.version import VERSION

if TYPE_CHECKING:
    from .api.environments import make_env
    from .api.results import Session, load_session
    from .api.sessions import live, play, simulate
    from .api.studies import compare, decode, sweep
    from .core.axes import Axis
    from .core.errors import InputError
    from .core.recording import Recording
    from .decoding.base import Cue, Decoder, DecoderSettings, Estimate, Parameters
    from .decoding.conformance import check_decoder
    from .decoding.create import create_decoder
    from .decoding.loading import load_decoder
    from .decoding.update import update_decoder
    from .devices.output import Output, OutputCommand
    from .paradigm.geometry import Vector, coordinates
    from .paradigm.shapes import Box, Disc, Goal, Line, Picture, Ring, Shape, Text
    from .paradigm.signals import Reading
    from .paradigm.space import Lane
    from .paradigm.step import Aim, Now, Outcome, Step
    from .paradigm.target import Target, Wait
    from .paradigm.task import Progress, Score, Task, TaskSettings, balanced
    from .recordings.load import load_recording
    from .session.remote import connect
    from .settings.rig import OutputSettings
    from .sources.base import Chunk, DigitalChange, Source, SourceInfo
    from .sources.conformance import check_source
    from .storage.alignment import Aligned
    from .storage.raster import Raster
    from .studies.fit_learning import fit_learning
    from .studies.fit_monkey import fit_monkey
    from .voltage.front_end import FrontEnd

__version__ = VERSION
__all__ = [
    "Aim",
    "Aligned",
    "Axis",
    "Box",
    "Chunk",
    "Cue",
    "Decoder",
    "DecoderSettings",
    "DigitalChange",
    "Disc",
    "Estimate",
    "FrontEnd",
    "Goal",
    "InputError",
    "Lane",
    "Line",
    "Now",
    "Outcome",
    "Output",
    "OutputCommand",
    "OutputSettings",
    "Parameters",
    "Picture",
    "Progress",
    "Raster",
    "Reading",
    "Recording",
    "Ring",
    "Score",
    "Session",
    "Shape",
    "Source",
    "SourceInfo",
    "Step",
    "Target",
    "Task",
    "TaskSettings",
    "Text",
    "Vector",
    "Wait",
    "balanced",
    "check_decoder",
    "check_source",
    "compare",
    "connect",
    "coordinates",
    "create_decoder",
    "decode",
    "fit_learning",
    "fit_monkey",
    "live",
    "load_decoder",
    "load_recording",
    "load_session",
    "make_env",
    "play",
    "simulate",
    "sweep",
    "update_decoder",
]

# Names load on first use, so that `bmitask --help` imports no numerical library.
_HOMES = {
    "api.environments": ("make_env",),
    "api.results": ("Session", "load_session"),
    "api.sessions": ("live", "play", "simulate"),
    "api.studies": ("compare", "decode", "sweep"),
    "core.axes": ("Axis",),
    "core.errors": ("InputError",),
    "core.recording": ("Recording",),
    "decoding.base": ("Cue", "Decoder", "DecoderSettings", "Estimate", "Parameters"),
    "decoding.conformance": ("check_decoder",),
    "decoding.create": ("create_decoder",),
    "decoding.update": ("update_decoder",),
    "decoding.loading": ("load_decoder",),
    "devices.output": ("Output", "OutputCommand"),
    "paradigm.geometry": ("Vector", "coordinates"),
    "paradigm.shapes": ("Box", "Disc", "Goal", "Line", "Picture", "Ring", "Shape", "Text"),
    "paradigm.signals": ("Reading",),
    "paradigm.space": ("Lane",),
    "paradigm.step": ("Aim", "Now", "Outcome", "Step"),
    "paradigm.target": ("Target", "Wait"),
    "paradigm.task": ("Progress", "Score", "Task", "TaskSettings", "balanced"),
    "recordings.load": ("load_recording",),
    "session.remote": ("connect",),
    "settings.rig": ("OutputSettings",),
    "storage.alignment": ("Aligned",),
    "storage.raster": ("Raster",),
    "sources.base": ("Chunk", "DigitalChange", "Source", "SourceInfo"),
    "sources.conformance": ("check_source",),
    "studies.fit_learning": ("fit_learning",),
    "studies.fit_monkey": ("fit_monkey",),
    "voltage.front_end": ("FrontEnd",),
}

_old_paths.install()
register_with_gymnasium()


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f".{module}", __name__), name)
    if name in _old_paths.MOVED:
        return import_module(f".{name}", __name__)
    raise AttributeError(f"module 'bmitask' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
