"""What a sender says about itself, in the same terms for every source."""

from typing import NamedTuple


class Description(NamedTuple):
    name: str
    type: str
    width: int
    rate: float = 0.0
    """As declared, in Hz. An irregular stream has 0."""
    numeric: bool = True
    source_id: str = ""
    host: str = ""
    uid: str = ""
    created: float = 0.0
    """On the sender's clock."""
    labels: tuple[str, ...] | None = None
    """This and the rest are known only after connecting."""
    unit: str = ""
    electrodes: int | None = None
    amplifier: str = ""
    """For any source but LSL: a short name that is the same on every day, such as ``imec0``."""
    counter_step: float = 1
    auxiliary: tuple[tuple[str, str], ...] = ()
    """The label and the unit of each of an amplifier's auxiliary channels."""

    def __str__(self) -> str:
        rate = f"{self.rate:g} Hz" if self.rate else "irregular"
        if self.amplifier:
            return f"{self.name} ({self.width} channels, {rate})"
        return (
            f"{self.name!r} (type {self.type!r}, {self.width} channels, {rate}, "
            f"source_id {self.source_id!r}, host {self.host!r})"
        )
