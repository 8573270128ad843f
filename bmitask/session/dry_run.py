"""Trying a lab's own task and decoder on made-up data, before a subject's time is spent."""

import math
import warnings

import numpy as np

from ..core.axes import Axes
from ..core.channels import Channels
from ..core.errors import InputError
from ..core.plugin_errors import PluginError, check_arguments, definition, explained
from ..core.plugins import is_built_in, short_name
from ..core.recording import Recording
from ..core.threads import one_thread
from ..decoding.base import Cue, Decoder, Estimate
from ..decoding.fit_extras import offline_fits
from ..decoding.loading import copy_decoder
from ..decoding.made_up_data import BINS_IN_TRIAL, on_axes, square_trials
from ..loop.cursor_dynamics import LAWS
from ..paradigm.task import Task
from ..settings.session import Settings
from .plan import Plan
from .task_check import try_task

FEW_TRIALS = 6
STEPS = 20
LONGEST_STEP = 3.0
"""In seconds, for which each of a task's first steps is tried."""
WAY_OUT = "If only made-up data would do this, set calibration.rehearse=false."


@one_thread
def dry_run(plan: Plan, channels: Channels | None = None) -> None:
    """Raise an error that points at the user's line. ``channels`` are a stream's."""
    if not plan.settings.calibration.rehearse:
        return
    for task in {id(block.task): block.task for block in plan.blocks}.values():
        if is_built_in("task", type(task)):
            continue
        check_arguments(task, Task, "targets")
        try_task(task, plan.settings, plan.settings.loop.ticks(LONGEST_STEP))
    channels = channels or Channels(plan.settings.neurons.count)
    for decoder in plan.decoders:
        if not is_built_in("decoder", type(decoder)):
            _dry_run_decoder(decoder, plan.settings, channels, plan.space.axes)


def _dry_run_decoder(decoder: Decoder, settings: Settings, channels: Channels, axes: Axes) -> None:
    check_arguments(decoder, Decoder, "learn", "prepare", "start", "update")
    if decoder.law not in LAWS:
        raise PluginError(
            f"A decoder's law can't be {decoder.law!r}. Choose from: {', '.join(LAWS)}."
            + definition(type(decoder))
        )
    width = settings.loop.bin_width
    whole = math.ceil(min(settings.calibration.duration, 600) / width / BINS_IN_TRIAL)
    # A short one is quick, but may fail only for being short.
    for trials in (FEW_TRIALS, max(whole, FEW_TRIALS + 1)):
        layout = decoder.layout if decoder.units else channels
        data = square_trials(trials, units=layout.units, axes=len(axes)).replace(
            bin_width=width, channels=layout.labels, form=layout.form
        )
        try:
            with warnings.catch_warnings(action="ignore"), offline_fits():
                if decoder.units:
                    _step(copy_decoder(decoder), data)
                else:
                    _step(decoder.remade().fit(on_axes(data, axes)), data)
        except Exception as error:
            if isinstance(error, InputError) and not isinstance(error, PluginError):
                return  # It refuses this data, as it may.
            failure = error
        else:
            return
    raise PluginError(
        f"{short_name(decoder.name)} failed when it was tried before the session. "
        + explained(failure)
        + ("" if isinstance(failure, PluginError) else f"\n{WAY_OUT}")
    ) from failure


def _step(decoder: Decoder, data: Recording) -> None:
    """``data`` is in cm, as `Decoder.update` sees any axis."""
    assert data.target is not None
    finite, shape = False, (len(data.axes),)
    for index in range(STEPS):
        cue = Cue(data.position[index], data.target[index] if decoder.uses_target else None)
        estimate: object = decoder.update(
            decoder.input_steps.apply(data.spikes[index].astype(float)), cue
        )
        if not isinstance(estimate, Estimate):
            raise _wrong(decoder, f"Estimate(position, velocity), not a {type(estimate).__name__}")
        for name, value in (("position", estimate.position), ("velocity", estimate.velocity)):
            is_array = isinstance(value, np.ndarray)
            if np.shape(value) != shape or not (is_array or name == "position"):
                found = f"one of shape {value.shape}" if is_array else f"a {type(value).__name__}"
                raise _wrong(decoder, f"its {name} as a NumPy array of shape {shape}, not {found}")
        finite |= bool(np.isfinite(estimate[:2]).all())
    if not finite:
        raise FloatingPointError(f"its estimates aren't finite{definition(decoder.update)}")


def _wrong(decoder: Decoder, wanted: str) -> PluginError:
    return PluginError(f"update() must return {wanted}.{definition(decoder.update)}")
