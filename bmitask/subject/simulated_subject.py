"""The monkey with its neurons, as the source of a session's input. It knows only a step's aim."""

from collections import deque

from ..core.seeds import generator
from ..loop.frame import Frame, Input, Phase, Response, from_fields
from ..loop.signals import point_to_look_at
from ..paradigm.geometry import EDGE, Point
from ..paradigm.signals import NO_READINGS, Reading, Readings
from ..paradigm.step import Aim
from ..settings.session import Settings
from .brain import Brain
from .gaze import Eyes, gaze_signals
from .monkey import Monkey
from .preparation import coming_reach


class SimulatedSubject:
    def __init__(self, settings: Settings, brain: Brain) -> None:
        self.brain, self._space = brain, (space := brain.space)
        self._is_plane, self._tick = space.is_plane, settings.loop.tick
        random = generator(settings.seed, "monkey", settings.repeat)
        self._monkey = Monkey(settings.monkey, self._tick, random, space=space)
        self._delayed_commands = deque([space.zero] * settings.loop.ticks(brain.tuning.lead))
        self._hand = space.centre
        self._gaze_signals = gaze_signals(settings)
        random = generator(settings.seed, "gaze", settings.repeat)
        self._eyes = Eyes(settings.gaze, self._tick, random)
        self._response: Response | None = None
        self._phase: Phase | None = None
        self._aim: Aim | None = None

    def read(self, frame: Frame) -> Input:
        monkey, block, cursor = self._monkey, frame.block, frame.cursor
        if frame.response is not self._response:
            self._response = frame.response
            monkey.know(frame.response, calibrates=block.fits)
        if frame.aim is not self._aim or frame.phase is not self._phase:
            self._see(frame.aim, frame.phase)
        if self._hidden:
            cursor = None
        elif not self._is_plane:
            cursor = self._space.to_workspace(cursor)
        command = monkey.step(cursor, self._goal, self._click_radius, self._waits, self._stops)
        counts, calibrated = None, frame.status == "running" and not block.fits
        if self.brain.intend(command, calibrated, monkey.means_click):
            counts = self.brain.fire(monkey.position, monkey.target, block.control == "decoder")
        if self._delayed_commands:
            self._delayed_commands.append(command)
            command = self._delayed_commands.popleft()
        if not self._is_plane:
            command = self._space.from_cm(command)
        hand = self._hand + command * self._tick
        if not (self._is_plane and abs(hand) <= EDGE):
            hand = self._space.confined(hand)
        self._hand = hand
        signals = self._gaze(frame) if self._gaze_signals else NO_READINGS
        fields = hand, command, counts, "running", monkey.click, None, (), (), signals, ()
        return from_fields(Input, fields)

    def _gaze(self, frame: Frame) -> Readings:
        gaze = self._eyes.look(point_to_look_at(frame))
        return dict.fromkeys(self._gaze_signals, Reading(gaze, 0.0, gaze))

    def _see(self, aim: Aim | None, phase: Phase) -> None:
        """What often holds for many ticks."""
        self.brain.prepare(coming_reach(aim, phase))
        self._aim, self._phase, self._hidden = aim, phase, phase.hidden
        self._waits, self._click_radius, self._stops = phase.name == "wait", 0.0, True
        self._goal: Point | None = None
        if self._waits:
            self._goal = self._space.to_workspace(phase.anchor)
        elif aim is not None:
            self._goal, self._stops = self._space.to_workspace(aim.position), aim.stops
            self._click_radius = aim.click * aim.radius * min(self._space.scales)
