import json
from base64 import b64decode
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from bmitask.display.window import Window
from bmitask.operator.monitor import Monitor
from bmitask.session.outputs import rig_outputs
from bmitask.session.pacing import Paced
from bmitask.session.plan import make_plan
from bmitask.session.run import Run
from bmitask.session.run_session import run_session
from bmitask.settings.display import DisplaySettings
from bmitask.sources.lsl.discovery import Wanted
from bmitask.subject.brain import Brain
from bmitask.subject.simulated_subject import SimulatedSubject
from support.lsl import open_inlet, unique_name
from support.screen import wait_for
from support.terminal import Terminal


@pytest.mark.slow
def test_any_session_can_reward_and_publish_and_be_monitored(monkeypatch):
    prefix, states = unique_name(), []

    def watch(run):
        """Pause at the end of the first success, until the monitor has heard of it."""
        try:
            feed = open_inlet(f"{prefix}-monitor")
            wait_for(lambda: run.tally.scores()["acquired"])
            run.requests.submit("pause")

            def is_paused():
                states.extend(json.loads(text) for (text,) in feed.pull()[0])
                return sum(state["status"] == "paused" for state in states) > 20

            wait_for(is_paused)
        finally:
            run.stop()

    with Terminal() as port, ThreadPoolExecutor() as pool:
        settings = {"reward.port": port.name, "reward.settle": 0, "stream.publish": prefix}
        plan = make_plan("center-out", settings=settings, duration=600)
        subject = Paced(
            SimulatedSubject(plan.settings, Brain(plan.settings)), plan.settings.loop.tick
        )
        with rig_outputs(plan, print, publish=True) as outputs:
            attachments = [outputs.attach, lambda run: pool.submit(watch, run)]
            run = run_session(
                plan, subject, None, mode="play", real_time=True, attachments=attachments
            )
        assert port.read(3) == b"\0\1\0"
    assert states[-1]["scores"]["acquired"] == run.tally.scores()["acquired"] > 0
    spikes = run.session().spikes.astype(np.uint8)
    assert b"".join(map(b64decode, states[-1]["raster"])) in spikes.tobytes()
    assert len(states[-1]["raster"]) > 20
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    with Window(DisplaySettings(sound=False)) as window:
        monitor = Monitor(Wanted(prefix))
        for state in states:
            monitor.see(state)
        monitor.draw(window)
        x, y = map(round, window.view.pixel(run.frame.cursor))
        pixel = window.canvas.surface.get_at((x, y))[:3]
    assert pixel == window.theme.cursor


def test_nothing_is_opened_unless_asked_for():
    run = Run(make_plan("center-out"), None)
    with rig_outputs(run.plan, print, publish=False) as outputs:
        outputs.attach(run)
    assert run.sinks == []
