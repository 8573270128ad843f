import json

from bmitask.display.window import Window
from bmitask.rig.monitor import Monitor
from bmitask.rig.outputs import rig_outputs
from bmitask.running.plan import make_plan
from bmitask.settings.display import DisplaySettings
from bmitask.simulation import run_unlogged
from bmitask.streams.discovery import Wanted
from support.lsl import open_inlet, unique_name
from support.screen import wait_for
from support.terminal import Terminal


def test_any_session_can_reward_and_publish_and_be_monitored(monkeypatch):
    prefix = unique_name()
    with Terminal() as port:
        settings = {"reward.port": port.name, "stream.publish": prefix}
        plan = make_plan("center-out", settings=settings, duration=5)
        with rig_outputs(plan, print, publish=True) as outputs:
            feed, states = open_inlet(f"{prefix}-monitor"), []
            run = run_unlogged(plan, outputs.sinks)
            assert port.read(3) == b"\0\1\0"

            def ended():
                states.extend(json.loads(text) for (text,) in feed.pull()[0])
                return states and states[-1]["elapsed"] == 5

            wait_for(ended)
    assert states[-1]["scores"]["acquired"] == run.tally.scores()["acquired"] > 0
    assert sum(len(state["bins"]) for state in states) == 100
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
    with rig_outputs(make_plan("center-out"), print, publish=False) as outputs:
        assert outputs.sinks == []
