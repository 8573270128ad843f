"""Which perturbation a block asks for, and whether its decoder can take that."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, Protocol

from ...core.errors import InputError
from ...core.seeds import generator
from ...decoding.base import Decoder, Estimate
from ..blocks import Block
from .manifold import PermutedManifold, check_decoder, check_units
from .subset import TurnedSubset


class Perturbation(Protocol):
    details: dict[str, Any]
    """What the log keeps of it."""

    def estimate(self, step: Callable[[Decoder], Estimate]) -> Estimate:
        """The perturbed estimate, given what takes a decoder through this bin."""


def perturbation_for(block: Block, decoder: Decoder, seed: int) -> Perturbation:
    """The same settings give the same one in every block."""
    check_perturbation(block, decoder)
    settings = block.perturbation
    random = generator(seed, "perturbation", settings.seed)
    if settings.kind == "subset":
        return TurnedSubset(decoder, settings, block.space, random)
    return PermutedManifold(decoder, settings, random)


def screen_ahead(blocks: Iterable[Block], decoder: Decoder, seed: int) -> None:
    """Do the slow part of these blocks' mappings now. It alters nothing, so any thread may."""
    for block in blocks:
        if block.control == "decoder" and block.perturbation.kind.endswith("manifold"):
            with suppress(InputError):  # The loop tells of it, when the block begins.
                perturbation_for(block, decoder, seed)


def check_perturbation(block: Block, decoder: Decoder | None) -> None:
    """The decoder needn't be fitted yet."""
    kind = block.perturbation.kind
    if kind == "none":
        return
    if decoder is None:
        raise InputError(
            f"perturbation.kind is '{kind}', which changes how a decoder reads its units, and "
            "there is none. Add --decoder NAME, or turn the hand's cursor with cursor.rotation."
        )
    if kind != "subset":
        check_decoder(kind, decoder, len(block.space))
        return
    if len(block.space) == 1 and block.perturbation.angle % 180:
        raise InputError(
            "On one axis, a unit can only be turned by 180 degrees. Change perturbation.angle."
        )
    if block.adaptation.method != "none":
        raise InputError(
            "perturbation.kind is 'subset', which needs decoding directions that stay as they "
            "are. Set adaptation.method to 'none' in that block."
        )
    if decoder.units:
        decoder.require_neutral_counts()


def check_channel_count(block: Block, units: int) -> None:
    """What can be refused as soon as the session knows its channels."""
    if block.control == "decoder" and block.perturbation.kind.endswith("manifold") and units:
        check_units(block.perturbation.kind, units, len(block.space))
