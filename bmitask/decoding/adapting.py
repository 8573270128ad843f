"""How a fitted decoder follows its array: masking channels, and adapting bin by bin."""

from abc import abstractmethod
from typing import Any, ClassVar, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Array
from ..core.channels import Choice
from ..core.errors import InputError
from ..core.recording import checked_counts
from ..core.threads import one_thread
from ..settings.control import AdaptationSettings
from .fitted_state import FittedState
from .input_steps import ChannelMask
from .realign import Realignment, check_method, reference_of_means
from .types import Adaptive, Parameters


class Adapting(FittedState):
    """A part of `bmitask.Decoder`. It sets up what ``input_steps`` then carries out."""

    takes_features: ClassVar[bool]

    @property
    @abstractmethod
    def name(self) -> str: ...

    @property
    @abstractmethod
    def takes_root(self) -> bool: ...

    @abstractmethod
    def neutral_counts(self) -> Array | None: ...

    def exclude(self, channels: Choice) -> None:
        """Mask these channels, in place of those that were masked before."""
        self._require_fitted(self.units)
        excluded, mask = self.layout.numbers([*self.excluded_from_fit, *channels]), None
        if excluded == self.excluded:
            return
        if excluded:
            columns = np.array(self.layout.columns(excluded))
            mask = ChannelMask(excluded, columns, self.require_neutral_counts()[columns])
        self.input_steps = self.input_steps._replace(mask=mask)

    def require_neutral_counts(self) -> Array:
        if (neutral := self.neutral_counts()) is None:
            raise InputError(
                f"This '{self.name}' was saved without its channels' mean counts, so it can't "
                "drop one. Fit it again."
            )
        return neutral

    @one_thread
    def realign(self, spikes: ArrayLike, method: str = "normalise", **settings: Any) -> Self:
        """Adapt to a new day's bins × units, with no labels. ``settings`` are `adaptation`'s."""
        chosen = AdaptationSettings.parse({"method": method, **settings}, "adaptation")
        counts = checked_counts(spikes, signed=self.form == "features")
        self._require_fitted(counts.shape[1])
        self.check_realigns(method)
        for row in counts:
            self.realign_bin(row.astype(float), chosen)
        return self

    def realign_bin(
        self,
        counts: Array,
        settings: AdaptationSettings,
        cursor: Array | None = None,
        reaching: bool = False,
    ) -> None:
        """Learn from one bin with no label. ``cursor`` is measured from ``self.centre``."""
        if (realignment := self.realignment) is None:
            realignment = self.realignment = self.new_realignment()
        cursor = None if cursor is None else self._scaled(cursor)
        steps = self.input_steps
        values = steps.mapped(steps.scaled_and_masked(counts))
        masked = () if steps.mask is None else steps.mask.columns
        realignment.learn(values, settings, cursor, reaching, masked)

    def adapt_bin(
        self, counts: Array, cursor: Array, velocity: Array, settings: AdaptationSettings
    ) -> None:
        """Call an `Adaptive` decoder's ``adapt``. ``cursor`` is measured from ``self.centre``."""
        values = self.input_steps.apply(counts)
        cast(Adaptive, self).adapt(values, self._scaled(cursor), self._scaled(velocity), settings)

    def new_realignment(self) -> Realignment:
        rooted, signed = self.takes_root, self.takes_features
        self.loop_parameters = self._reference()
        return Realignment(self.loop_parameters, self.bin_width, rooted=rooted, signed=signed)

    def check_realigns(self, method: str) -> None:
        stored = self.loop_parameters if self.units else None
        if self.units and method == "auto":
            stored = self._reference()
        check_method(method, self.name, stored, signed=self.takes_features)

    def _reference(self) -> Parameters:
        """The calibration's statistics, as far as the decoder's file had them."""
        if "mean" in self.loop_parameters or self.form != "counts":
            return self.loop_parameters
        if (counts := self.neutral_counts()) is None or not counts.any():
            return self.loop_parameters
        return self.loop_parameters | reference_of_means(counts, rooted=self.takes_root)

    def _require_fitted(self, units: int) -> None:
        if not self.units:
            raise InputError(f"'{self.name}' isn't fitted yet. Call fit(recording) first.")
        if units != self.units:
            raise InputError(
                f"'{self.name}' was fitted on {self.units} units, but these counts have {units}. "
                "Fit it again on the same channels."
            )
