"""What a fitted decoder remembers of its array, so that a later day can start from it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.recording import Recording
from .change import BLOCKS, Rates, Tuning, rates_of, tuning_of
from .encoding import Day, Encoding, View, choose_view, fit_encoding
from .stored import as_arrays, from_arrays

PREFIX = "day."


class Memory(NamedTuple):
    view: View
    fitted: Encoding
    """That of the day on which the model was fitted."""
    latest: Encoding
    rates: Rates
    tuning: Tuning
    """These three are of the latest calibration."""

    def arrays(self) -> dict[str, Array]:
        parts = (as_arrays(PREFIX + name, part) for name, part in self._asdict().items())
        return {key: value for part in parts for key, value in part.items()}

    def check(self, units: int, axes: int) -> None:
        """A file may be anyone's, so whatever doesn't fit together raises an error."""
        view, (factors, _), known = self.view, self.fitted.loadings.shape, len(self.tuning.weights)
        encoding, one, each = [(units,), (units,), (factors, units)], (), (units,)
        shapes = [one, one, one, (2 * axes,), (2 * axes, known), *encoding, *encoding]
        shapes += [each, each, each, one, (known, units), (BLOCKS, known, units), (known, known)]
        arrays = self.arrays().values()
        if [array.shape for array in arrays] != shapes or not (
            all(np.isfinite(array).all() for array in arrays)
            and min(view.length, factors + 1 - known, self.rates.duration) > 0
            and min(self.fitted.noise.min(), self.latest.noise.min()) > 0
        ):
            raise ValueError("what it remembers of its channels is impossible")


def memory_of(day: Day, *, rooted: bool) -> Memory:
    view = choose_view(day, rooted=rooted)
    encoding = fit_encoding(view.windows(day))
    return Memory(view, encoding, encoding, rates_of(day), tuning_of(view, day))


def remembered(centred: Recording, *, rooted: bool) -> dict[str, Array]:
    """For a fit's ``loop_parameters``. It is empty if there is too little to remember."""
    try:
        with np.errstate(all="ignore"):
            memory = memory_of(Day.of(centred), rooted=rooted)
        memory.check(centred.units, len(centred.axes))
    except (InputError, ValueError):
        return {}
    return memory.arrays()


def recalled(stored: Mapping[str, Array]) -> Memory | None:
    """None for a decoder of an earlier release."""
    parts = [
        from_arrays(PREFIX + name, kind, stored) for name, kind in Memory.__annotations__.items()
    ]
    return Memory(*parts) if any(parts) else None  # type: ignore[arg-type]
