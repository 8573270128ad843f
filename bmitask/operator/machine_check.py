"""What this machine has, and how well it keeps time."""

import time
import uuid
from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.priority import real_time_priority
from ..session.pacing import Pacer
from ..settings.rig import RealTimeSettings
from ..sources.health import Health
from ..storage.folder import versions

Rows = list[dict[str, Any]]

TICK = 0.01
TICKS = 100
ROUND_TRIPS = 200
WAKE_UPS, SLEEP = 500, 0.002
SLOWEST_USUAL_WAKE, SLOWEST_WAKE = 1.0, 10.0
"""In ms. The second is a whole tick."""


def check_machine(network: bool, realtime: RealTimeSettings | None = None) -> dict[str, Any]:
    """A part that can't be checked is empty, with its reason under ``problems``."""
    found: dict[str, Any] = {"versions": versions(), "problems": {}}
    parts: dict[str, Callable[[], Rows]] = {
        "displays": _displays,
        "joysticks": _joysticks,
        "serial_ports": _serial_ports,
        "streams": lambda: _streams(network, found),
        "timing": lambda: [_tick_timing(), *([_lsl_timing()] if "lsl_reach" in found else [])],
    }
    for name, part in parts.items():
        try:
            found[name] = part()
        except (InputError, ImportError, OSError, RuntimeError) as error:
            found[name], found["problems"][name] = [], str(error)
    found["wake_up"] = _wake_up(realtime or RealTimeSettings())
    return found


def _wake_up(settings: RealTimeSettings) -> dict[str, Any]:
    """How late a sleeping thread wakes, which every sample has to wait for."""
    delays = []
    with real_time_priority(settings.priority, settings.cores) as refusals:
        for _ in range(WAKE_UPS):
            due = time.perf_counter() + SLEEP
            time.sleep(SLEEP)
            delays.append(max(time.perf_counter() - due, 0))
    found = _spread("Waking a thread", np.array(delays))
    fit, verdict = rig_verdict(found["p99_ms"], found["max_ms"])
    return found | {"fit_for_a_rig": fit, "verdict": verdict, "refused": refusals}


def rig_verdict(p99_ms: float, max_ms: float) -> tuple[bool, str]:
    if p99_ms <= SLOWEST_USUAL_WAKE and max_ms <= SLOWEST_WAKE:
        return True, "This machine wakes a thread promptly enough for a rig."
    return False, (
        f"This machine isn't fit for a rig as it is: a thread should wake within "
        f"{SLOWEST_USUAL_WAKE:g} ms 99 times in 100, and always within {SLOWEST_WAKE:g} ms. Close "
        "other programs, turn power saving off, or try --set realtime.priority=true. Avoid a "
        "shared virtual machine."
    )


def _displays() -> Rows:
    from ..display.sdl import displays

    return displays()


def _joysticks() -> Rows:
    from ..devices.joystick import joysticks

    return joysticks()


def _serial_ports() -> Rows:
    try:
        from serial.tools.list_ports import comports
    except ImportError:
        raise InputError(
            "Serial ports need pyserial. To use a reward line, run: pip install pyserial"
        ) from None
    return [{"port": port.device, "description": port.description} for port in sorted(comports())]


def _streams(network: bool, found: dict[str, Any]) -> Rows:
    from ..sources.lsl.discovery import visible
    from ..sources.lsl.network import configure, library_version

    found["versions"]["liblsl"] = library_version()
    found["lsl_reach"] = str(configure(network))
    return [
        {"name": d.name, "type": d.type, "channels": d.width, "rate_hz": d.rate or None}
        | {"source_id": d.source_id, "host": d.host}
        for d, _ in visible()
    ]


def _tick_timing() -> dict[str, Any]:
    pacer, times = Pacer(TICK), []
    for _ in range(TICKS + 1):
        pacer.wait()
        times.append(time.perf_counter())
    return _spread(f"Error of a {1000 * TICK:g} ms tick", np.abs(np.diff(times) - TICK))


def _lsl_timing() -> dict[str, Any]:
    from ..sources.clock import clock
    from ..sources.lsl.discovery import Wanted
    from ..sources.lsl.outlets import open_outlet
    from ..sources.lsl.source import Lsl
    from ..sources.receiver import Inbox, Receiver

    name = f"bmitask-doctor-{uuid.uuid4().hex[:8]}"
    outlet = open_outlet(name, "Test", "float32", [("test", "")], source_id=name)
    inbox, delays = Inbox(), []
    with Receiver(Lsl.following(Wanted(name))) as receiver:
        receiver.connect(2.0)
        receiver.start(inbox, Health())
        outlet.wait_for_consumers(2.0)
        for _ in range(ROUND_TRIPS):
            time.sleep(0.001)
            pushed = clock()
            outlet.push_sample([0.0])
            if not (received := inbox.collect(2.0)):
                raise ConnectionError("A test sample didn't arrive over LSL. Check the firewall.")
            delays.append(received[0].arrived - pushed)
    return _spread("LSL, from push to pull", np.array(delays))


def _spread(what: str, seconds: np.ndarray) -> dict[str, Any]:
    median, p99, largest = np.quantile(1000 * seconds, [0.5, 0.99, 1]).round(3).tolist()
    return {"measure": what, "median_ms": median, "p99_ms": p99, "max_ms": largest}
