"""Changing the decoder, and how many neurons it gets, in the middle of a game."""

from concurrent.futures import Future

from ..decoding.base import Decoder
from ..decoding.create import create_decoder
from ..decoding.realign import METHODS
from ..decoding.types import Adaptive
from ..display.sdl import pygame
from ..session.fitting import Fitted
from ..session.plan import Plan
from ..session.run import Run

QUICK_DECODERS = ("kalman", "ukf2", "ukf1", "fit-kalman", "wiener", "population-vector")
"""The decoders that fit in a moment, on any task."""
MORE = (pygame.K_EQUALS, pygame.K_PLUS, pygame.K_KP_PLUS, pygame.K_PAGEUP)
FEWER = (pygame.K_MINUS, pygame.K_KP_MINUS, pygame.K_PAGEDOWN)
FEWEST = 2


class DecoderSwitch:
    """Keys that are pressed during a fit are kept, and the latest choice is fitted next."""

    def __init__(self, plan: Plan) -> None:
        self.used = False
        """Whether a change has been fitted."""
        self.available = plan.decoder is not None and not plan.decoder.units
        """A decoder from a file comes without the data to fit another on."""
        self.message = ""
        self._plan = plan
        self._names = list(dict.fromkeys([plan.decoder_name, *QUICK_DECODERS]))
        count = plan.settings.neurons.count
        self._counts = [2**n for n in range(count.bit_length()) if FEWEST <= 2**n < count] + [count]
        self._wanted = self._tried = 0, len(self._counts) - 1
        self._fit: Future[Fitted] | None = None
        self._run: Run | None = None

    def handle(self, event: pygame.Event, run: Run) -> None:
        if event.type != pygame.KEYDOWN or event.key not in (pygame.K_TAB, *MORE, *FEWER):
            return
        if not self.available:
            return
        if run.frame.block.fits or run.engine.awaits_decoder:
            self.message = "Finish the calibration first."
            return
        name, count = self._wanted
        if event.key == pygame.K_TAB:
            name = (name + (-1 if event.mod & pygame.KMOD_SHIFT else 1)) % len(self._names)
        else:
            count = min(max(count + (1 if event.key in MORE else -1), 0), len(self._counts) - 1)
        self._wanted, self._run = (name, count), run

    def advance(self) -> None:
        if self._fit is not None:
            if not self._fit.done():
                return
            error, self._fit = self._fit.exception(), None
            self.used |= error is None
            self.message = "" if error is None else f"No change: {error}"
        if self._run is None or self._wanted == self._tried:
            return
        self._tried = self._wanted
        name, units = self._names[self._wanted[0]], self._counts[self._wanted[1]]
        decoder = self._decoder(name)
        method = self._plan.settings.adaptation.method
        if method not in ("none", *METHODS) and not isinstance(decoder, Adaptive):
            self.message = f"No change: {name} can't adapt."
            return
        self.message = f"Fitting {name} on {units} neurons…"
        self._fit = self._run.swap(decoder, units)

    def _decoder(self, name: str) -> Decoder:
        """The game's own decoder keeps the user's settings, and others have their defaults."""
        if self._plan.decoder is not None and name == self._plan.decoder_name:
            return self._plan.decoder
        return create_decoder(name, closed_loop=True)
