"""Everything that a decoder knows after a fit, and how that is laid out in its file."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.axes import MOST_OFFLINE, PLANE, Axes, Axis, checked_axes
from ..core.channels import Channels, Form
from ..core.errors import InputError
from ..core.limits import MOST_UNITS
from ..core.recording import Recording
from ..core.version import RELEASE_OF_FORMAT, VERSION
from ..settings.voltage import VoltageSettings
from .axis_rules import common_scale
from .fit_quality import describe_quality
from .input_steps import InputSteps, unit_variance_scale
from .later_day.day_map import STORED_AS, DayMap
from .later_day.memory import recalled
from .later_day.report import Report, describe_report
from .later_day.stored import from_arrays
from .realign import Realignment
from .types import Parameters

LOOP_PREFIX = "@"
"""Begins the name of each of the ``loop_parameters`` in a file."""


class _FittedAxes:
    """Unlike a property, this gives way to a lab's own attribute of the same name."""

    def __get__(self, state: "FittedState | None", owner: type) -> Axes:
        return PLANE if state is None else state.fitted_axes


class FittedState:
    """The data of a `bmitask.Decoder`. It holds no model."""

    axes = _FittedAxes()
    """The axes of the recording that it was fitted on. Until then, they are the plane's."""

    def __init__(self) -> None:
        self.parameters: Parameters = {}
        """What ``learn`` returned."""
        self.notes: list[str] = []
        """What the fit has to tell the user, such as features that it had to drop."""
        self.units = 0
        """The width of a bin. It is 0 until the decoder is fitted."""
        self.bin_width = 0.0
        self.fitted_axes = PLANE
        self.centre: Array = np.zeros(len(PLANE))
        self.axis_scale: Array | None = None
        """Unless all are lengths: what each axis is multiplied by before the model sees it."""
        self.channels: tuple[str, ...] | None = None
        self.form: Form = "counts"
        self.voltage: Mapping[str, Any] | None = None
        """The settings and thresholds of the front end that made its training data."""
        self.mean_counts: Array | None = None
        """Each unit's mean in training. A file of format 1 doesn't have them."""
        self.excluded_from_fit: tuple[int, ...] = ()
        """The channels that the fit left out. They stay masked."""
        self.fit_quality: dict[str, Any] | None = None
        """Its held-out accuracy beside chance, with ``beats_chance``. Older files have none."""
        self.since_earlier_day: Report | None = None
        """If it followed an earlier decoder: that one's weight, and how the channels have moved."""
        self.fitted_with = VERSION
        """The release of bmitask that fitted it."""
        self.input_steps = InputSteps()
        self.loop_parameters: Parameters = {}
        """What a closed loop needs besides the model: see `closed_loop_calibration`."""

    @property
    def layout(self) -> Channels:
        return Channels(self.units, self.channels, self.form, self.voltage)

    @property
    def excluded(self) -> tuple[int, ...]:
        """The channels that are masked now."""
        return () if self.input_steps.mask is None else self.input_steps.mask.channels

    @property
    def scale(self) -> Array | None:
        return self.input_steps.scale

    @scale.setter
    def scale(self, scale: Array | None) -> None:
        self.input_steps = self.input_steps._replace(scale=scale)

    @property
    def realignment(self) -> Realignment | None:
        return self.input_steps.realignment

    @realignment.setter
    def realignment(self, realignment: Realignment | None) -> None:
        self.input_steps = self.input_steps._replace(realignment=realignment)

    @property
    def resting_drift(self) -> float | None:
        """How fast a cursor would move while the subject means it to rest far out, in cm/s.

        It is None unless the axes are lengths.
        """
        drift = self.loop_parameters.get("drift")
        return None if drift is None or self.axis_scale is not None else float(drift)

    def _begin_fit(self, recording: Recording) -> Recording:
        """Take on a recording's channels and bins, and give it scaled and centred."""
        self.fitted_axes, self.centre = recording.axes, recording.centre
        self.axis_scale = common_scale(recording.axes, recording.position)
        scale = unit_variance_scale(recording.spikes) if recording.form == "features" else None
        self.input_steps, self.loop_parameters = InputSteps(scale), {}
        self.fit_quality = self.since_earlier_day = None
        centred = self._as_model_sees(recording)
        self.units, self.bin_width = recording.units, recording.bin_width
        self.channels, self.voltage = recording.channels, recording.voltage
        self.mean_counts = centred.spikes.mean(axis=0, dtype=float)
        self.excluded_from_fit, self.fitted_with = recording.excluded, VERSION
        return centred

    def _as_model_sees(self, recording: Recording) -> Recording:
        scale, clicks = self.scale, recording.clicks
        return recording.replace(
            spikes=recording.spikes if scale is None else recording.spikes * scale,
            clicks=clicks if clicks is None or scale is None else clicks * scale,
            position=self._centred(recording.position),
            target=None if recording.target is None else self._centred(recording.target),
            axes=[axis if axis.is_length else Axis(axis.name, "cm") for axis in recording.axes],
            centre=np.zeros(len(recording.axes)),
        )

    def _centred(self, points: Array) -> Array:
        """The recording's points as the model sees them."""
        return self._scaled(points - self.centre)

    def _scaled(self, vectors: Array) -> Array:
        return vectors if self.axis_scale is None else vectors * self.axis_scale

    def _file_header(self) -> dict[str, Any]:
        axes = {
            "axes": [axis.to_json() for axis in self.fitted_axes],
            "axis_scale": None if self.axis_scale is None else self.axis_scale.tolist(),
        }
        optional: dict[str, Any] = {} if self.fitted_axes == PLANE else axes
        if self.since_earlier_day is not None:
            optional["since_earlier_day"] = self.since_earlier_day
        return optional | {
            "bmitask": self.fitted_with,
            "units": self.units,
            "bin_width": self.bin_width,
            "centre": self.centre.tolist(),
            "channels": self.channels,
            "notes": self.notes,
            "mean_counts": None if self.mean_counts is None else self.mean_counts.tolist(),
            "unheard": self.excluded_from_fit,
            "form": self.form,
            "scale": None if self.scale is None else self.scale.tolist(),
            "voltage": self.voltage,
            "fit_quality": self.fit_quality,
        }

    def _loop_arrays(self) -> Parameters:
        arrays = self.loop_parameters
        if self.realignment is not None:
            calibrated = {key: value for key, value in arrays.items() if not key.startswith("now_")}
            arrays = calibrated | self.realignment.learned()
        return {LOOP_PREFIX + key: value for key, value in arrays.items()}

    def _read_file(self, header: Mapping[str, Any], arrays: Parameters) -> None:
        """The file may be anyone's, so whatever is impossible raises an error."""
        self.fitted_with = str(header.get("bmitask") or RELEASE_OF_FORMAT[header["version"]])
        self.units, self.bin_width = int(header["units"]), float(header["bin_width"])
        self._read_axes(header)
        labels = self.channels = header["channels"] and tuple(header["channels"])
        self.notes = [str(line) for line in header["notes"]]
        if not 0 < self.units <= MOST_UNITS:
            raise ValueError(f"it claims {self.units} units")
        if not (0 < self.bin_width < math.inf and np.isfinite(self.centre).all()):
            raise ValueError("its bin width or its centre is impossible")
        if labels and (len(labels) != self.units or not all(isinstance(x, str) for x in labels)):
            raise ValueError("its channel labels don't match its units")
        if (means := header.get("mean_counts")) is not None:
            self.mean_counts = np.array(means, float).reshape(self.units)
        self.form = "features" if header.get("form") == "features" else "counts"
        if (scale := header.get("scale")) is not None:
            self.scale = np.array(scale, float).reshape(self.units)
        if (voltage := header.get("voltage")) is not None:
            VoltageSettings.parse(voltage["settings"], "voltage")
            self.voltage = {"settings": voltage["settings"], "arrays": list(voltage["arrays"])}
        if (quality := header.get("fit_quality")) is not None:
            describe_quality(quality)  # This fails on one that lacks a figure.
            self.fit_quality = dict(quality)
        self.excluded_from_fit = tuple(int(number) for number in header.get("unheard", ()))
        self.parameters = {k: v for k, v in arrays.items() if not k.startswith(LOOP_PREFIX)}
        self.loop_parameters = {k[1:]: v for k, v in arrays.items() if k.startswith(LOOP_PREFIX)}
        self._read_later_day(header)

    def _read_later_day(self, header: Mapping[str, Any]) -> None:
        if (report := header.get("since_earlier_day")) is not None:
            describe_report(report)  # This fails on one that lacks a figure.
            self.since_earlier_day = dict(report)
        if (memory := recalled(self.loop_parameters)) is not None:
            memory.check(self.units, len(self.fitted_axes))
        day_map = from_arrays(STORED_AS, DayMap, self.loop_parameters)
        self.input_steps = self.input_steps._replace(day_map=day_map)

    def _read_axes(self, header: Mapping[str, Any]) -> None:
        try:
            axes = checked_axes(
                header.get("axes", PLANE), most=MOST_OFFLINE, names_are_lengths=False
            )
        except InputError as error:
            raise ValueError("its axes are impossible") from error
        self.fitted_axes, self.centre = axes, np.array(header["centre"], float).reshape(len(axes))
        if (scale := header.get("axis_scale")) is not None:
            self.axis_scale = np.array(scale, float).reshape(len(axes))
            if not (np.isfinite(self.axis_scale) & (self.axis_scale > 0)).all():
                raise ValueError("the scale of its axes is impossible")

    # Earlier names, which programs may still use.

    @property
    def unheard(self) -> tuple[int, ...]:
        """The same as ``excluded_from_fit``."""
        return self.excluded_from_fit

    @property
    def aids(self) -> Parameters:
        """The same as ``loop_parameters``."""
        return self.loop_parameters

    @aids.setter
    def aids(self, parameters: Parameters) -> None:
        self.loop_parameters = parameters

    def heard(self, counts: Array) -> Array:
        """The same as ``input_steps.apply``."""
        return self.input_steps.apply(counts)
