"""A session in the window.

The loop runs in a thread of its own and only queues its frames, so however slowly the window
draws, the control rate stays the same.
"""

import math
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Protocol

from ..analysis.score_labels import marked_if_told
from ..core.errors import InputError, SessionFault
from ..devices.hand import Hand
from ..display.canvas import Canvas
from ..display.display_loss import on_display_loss
from ..display.hud import Banner, Figure, Hud, clock, draw_screen, figure, running_figures
from ..display.photodiode import Photodiode
from ..display.scene import Scene
from ..display.scene_state import SceneState
from ..display.sdl import pygame
from ..display.sounds import Sound
from ..display.window import Window
from ..loop.blocks import Block
from ..loop.frame import Frame
from .pacing import PauseGate
from .plan import Plan
from .run import Run
from .watchdog import Watchdog

KEYS = "P  pause      F  full screen      Esc  finish"
MOST_SOUNDS = 4
"""That begin with one picture."""
DROPPED_MARGIN = 0.25
"""A gap between pictures that is within this share of two periods has dropped one."""
BANNERS = {
    "paused": Banner("Paused", "Press P to go on, or Esc to finish."),
    "unplugged": Banner("Joystick unplugged", "Plug it in again to go on."),
    "stalled": Banner("No signal", "The stream has stalled. The task goes on when it is back."),
    "no-signal": Banner("No signal", "A side signal has stalled. The task waits for it."),
    "late": Banner("Catching up", "The signal is late. The task goes on when it is fresh."),
    "fault": Banner("Held", "Something is out of order. The terminal says what."),
    "fitting": Banner("Fitting", "The decoder is learning from the calibration."),
}


class Panel(Protocol):
    """The column to the right of the workspace."""

    def see(self, frame: Frame) -> None: ...

    def handle(self, event: pygame.Event, run: Run) -> None: ...

    def draw(self, canvas: Canvas) -> None: ...


class SessionWindow:
    """Shows a session, and passes the window's events on. `run_session` takes one.

    Args:
        countdown: Whether to count down at the start, and when the task or its control changes.
        status: Gives a line of text to show under the workspace.
        fast_calibration: Whether the blocks for fitting run faster than real time.
        player: Who moves the cursor, if there is no ``hand``.
        on_flip: In a live session, it gets the tick that each picture showed, and how many
            pictures have been dropped so far.
    """

    def __init__(
        self,
        window: Window,
        plan: Plan,
        *,
        hand: Hand | None = None,
        countdown: bool = False,
        status: Callable[[], str] = lambda: "",
        panel: Panel | None = None,
        fast_calibration: bool = False,
        player: str = "hand",
        on_flip: Callable[[int, int], None] | None = None,
    ) -> None:
        self._window, self._plan, self._hand, self._panel = window, plan, hand, panel
        self._status, self._fast_calibration = status, fast_calibration
        self._tick = plan.settings.loop.tick
        wait = plan.settings.display.countdown if countdown else 0
        self.gate = PauseGate(plan.settings.loop.ticks(wait), lambda: window.picture_stopped)
        self._frames: deque[Frame] = deque()
        self._scene_state = SceneState(self._tick, plan.space)
        self._photodiode = Photodiode(plan.settings.display)
        self._figures: list[Figure] = []
        self._scored = -1
        self._countdown = 0
        self._player = hand.name if hand else player
        self._legend = hand.legend if hand else ""
        self._finished_by_key = False
        self._on_flip = on_flip
        # With vsync the screen sets the pace, and bins that outrun it can't each have a picture.
        self._follows_bins = (
            bool(on_flip) and not window.has_vsync and plan.settings.loop.bin_width >= window.period
        )
        self._next_bin = -math.inf
        self._last_flip: float | None = None
        self.frames = self.dropped_frames = 0
        self.interrupted = False
        """Whether a signal or closing the window ended the session."""

    def write(self, frame: Frame) -> None:
        self._frames.append(frame)
        if frame.input.counts is not None:
            self._next_bin = time.perf_counter() + self._plan.settings.loop.bin_width

    def show(self, run: Run) -> None:
        """Show the session to its end. The supervisor gets whatever goes wrong in the loop."""
        self._frame = run.frame
        self._update_scores(run)
        run.at_end.append(lambda: self._log_pictures(run))
        loop = Watchdog(run)

        def save() -> None:
            run.supervisor.fail(fault := SessionFault("The window's X server has gone."))
            run.supervisor.say(str(fault))  # The process ends before errors are printed.
            loop.wait()
            run.finish()

        with on_display_loss(save):
            try:
                pygame.mouse.set_visible(False)
                while loop.is_running():
                    self._await_picture(run)
                    self._take_frames(run)
                    self._draw(run)
                    self._count_picture()
                    self._update_scores(run)
            finally:
                run.stop()
                loop.wait()
                pygame.mouse.set_visible(True)
        self.interrupted = not (run.engine.done or self._finished_by_key)

    def _log_pictures(self, run: Run) -> None:
        if run.log is not None:
            counts = {"frames": self.frames, "dropped_frames": self.dropped_frames}
            run.log.add_info("window", {"frame_rate_hz": 1 / self._window.period} | counts)

    def _await_picture(self, run: Run) -> None:
        """Handle events until one is due. One that is due near a bin's end waits for that bin.

        Drawing then doesn't delay the decode, and the result is shown at once.
        """
        window, next_bin = self._window, self._next_bin
        due = max(window.next_due(), time.perf_counter())
        lead = min(self._tick, window.period) / 2
        awaits_bin = self._follows_bins and -lead < due - next_bin < window.period / 2
        for event in window.events(next_bin - lead if awaits_bin else None):
            self._handle(event, run)
        if not window.open:
            run.stop()
        if self._on_flip is not None and not window.has_vsync:
            run.supervisor.bin_due.wait()
        if awaits_bin:
            window.draw_now()

    def _count_picture(self) -> None:
        now, last, frame = time.perf_counter(), self._last_flip, self._frame
        counts = frame.status == "running" and not self._is_fast_forward(frame)
        self._last_flip = now if counts else None
        if counts and last is not None:
            self.frames += 1
            self.dropped_frames += max(
                int((now - last) / self._window.period + DROPPED_MARGIN) - 1, 0
            )
        if self._on_flip is not None:
            self._on_flip(frame.tick, self.dropped_frames)

    def _handle(self, event: pygame.Event, run: Run) -> None:
        if self._hand is not None:
            self._hand.handle(event)
        if self._panel is not None:
            self._panel.handle(event, run)
        if event.type != pygame.KEYDOWN:
            return
        if event.key in (pygame.K_ESCAPE, pygame.K_q):
            self._finished_by_key = True
            run.stop()
        elif event.key in (pygame.K_p, pygame.K_SPACE) and not self._is_fast_forward(run.frame):
            with suppress(InputError):  # It may have just ended.
                run.requests.submit("resume" if run.engine.operator.paused else "pause")

    def _is_fast_forward(self, frame: Frame) -> bool:
        return self._fast_calibration and frame.block.fits

    def _take_frames(self, run: Run) -> None:
        sounds: list[Sound] = []
        for _ in range(len(self._frames)):
            frame = self._frame = self._frames.popleft()
            if self._is_fast_forward(frame):
                continue
            sounds += self._scene_state.see(frame)
            self._photodiode.see(frame)
            if self._panel is not None:
                self._panel.see(frame)
        if (count := math.ceil(self.gate.ticks_left * self._tick)) != self._countdown:
            sounds, self._countdown = ["count" if count else "start"], count
        for sound in list(dict.fromkeys(sounds))[-MOST_SOUNDS:]:
            self._window.sounds.play(sound)

    def _update_scores(self, run: Run) -> None:
        """This comes after the flip, since it takes longer as a session goes on."""
        if self._scored != len(run.tally.trials):
            self._scored = len(run.tally.trials)
            self._figures = running_figures(run.tally.scores())

    def _draw(self, run: Run) -> None:
        window, frame, scene_state = self._window, self._frame, self._scene_state
        # Otherwise the cursor stands for the pointer, or a perturbation would give itself away.
        apart = self._plan.hand_law == "velocity" or frame.status != "running"
        scene = scene_state.scene(
            frame, self._hand.pointer_on_axes if self._hand and apart else None
        )
        if self._is_fast_forward(frame):
            scene = Scene(scene.space.centre, space=scene.space)
        side = self._panel.draw if self._panel else None
        draw_screen(window.canvas, window.view, scene, self._hud(run), side)
        self._photodiode.draw(window.canvas)
        began = time.perf_counter()
        window.flip()
        self._photodiode.flipped(run.log, began, time.perf_counter())

    def _hud(self, run: Run) -> Hud:
        frame, plan = self._frame, self._plan
        block, elapsed = frame.block, frame.elapsed * self._tick
        if block.duration is None:
            figures = [Figure("Time", clock(elapsed))]
        else:
            label = "Time left" if block.kind == "test" else "Calibration left"
            figures = [Figure(label, clock(math.ceil(block.duration - elapsed - 1e-6)))]
        if block.kind == "test":
            figures += self._figures
            if self._scene_state.tracks:
                share = figure("time_on_target", self._scene_state.on_target)
                figures.append(share._replace(label="On target, this trial"))
            else:
                figures.append(Figure("Streak", str(self._scene_state.streak), "in a row"))
        if frame.assistance:
            figures.append(Figure("Assistance", f"{100 * frame.assistance:.0f}", "%"))
        decoder = (run.decoder or plan.decoder_of(block)) if block.control == "decoder" else None
        if decoder is not None:
            control = marked_if_told(decoder.name, decoder.uses_target)
        else:
            control = "calibrating" if block.fits else self._player
        same_task = block.task.name == plan.settings.task["name"]
        return Hud(
            title=block.name or (plan.task_name if same_task else block.task.name),
            subtitle=control,
            figures=figures,
            progress=block.duration and elapsed / block.duration,
            header=_instruction(block),
            footer="\n".join(filter(None, [self._legend, self._status() or KEYS])),
            banner=self._banner(run),
        )

    def _banner(self, run: Run) -> Banner | None:
        frame = self._frame
        if frame.status == "disk-full":
            write_error = run.log and run.log.write_error
            return Banner("Can't save", f"Free some disk space to go on ({write_error}).")
        if "loop-stuck" in run.supervisor.problems:
            return BANNERS["fault"]
        if self._is_fast_forward(frame):
            return Banner("Calibrating", "The monkey moves by hand, faster than real time.")
        if frame.status == "waiting" and self._countdown:
            block = frame.block
            lead = "Your neurons drive the cursor.\n" if block.control == "decoder" else ""
            lead = "First, teach the decoder.\n" if block.fits else lead
            notes = self._hand.notes if self._hand and not frame.block_index else []
            lines = [lead + _instruction(block), self._legend, *notes]
            return Banner(str(self._countdown), "\n".join(filter(None, lines)))
        return BANNERS.get(frame.status)


def _instruction(block: Block) -> str:
    if block.control == "watch":
        return "Watch the cursor, and imagine moving it."
    return block.task.instruction + (" Wait until it lights up." if block.trial.go_delay else "")
