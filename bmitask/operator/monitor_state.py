"""Prints what the monitor shows, a line of JSON at a time. A session runs this beside itself."""

import json
import sys
import time
from base64 import b64encode
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.score_labels import marked_if_told
from ..session.remote import Remote
from .console_contact import Contact
from .console_screen import View
from .console_state import ConsoleState

RASTER_BINS, MOST_ROWS = 80, 256
"""With more units than this, the raster gets evenly spaced ones."""
PICTURES_EVERY = 10
"""A picture is sent when it appears, and this often for a monitor that has just come."""
PLAYBACK_DELAY = 0.15
"""The log comes in batches, so the screen is played back from this many seconds ago at most."""


def main(folder: Path) -> None:
    console, sent = ConsoleState(Contact(Remote(folder))), set[str]()
    tick, behind = console.info["settings"]["loop"]["tick"], 0.0
    for number in count():
        console.refresh()
        # How far the log's time is behind ours, which a stall changes.
        now, latest = time.monotonic(), console.views[-1].tick * tick if console.views else 0
        behind = min(max(behind, now - latest), now - latest + PLAYBACK_DELAY)
        due_views = [view for view in console.views if view.tick * tick <= now - behind + 1e-6]
        state = _state(console, due_views)
        shown = {shape["image"] for shape in state["shapes"] if "image" in shape}
        due, sent = shown - sent if number % PICTURES_EVERY else shown, shown
        pictures = {digest: b64encode(console.picture(digest)).decode() for digest in due}
        print(json.dumps(state | {"pictures": pictures}), flush=True)
        if console.ended:
            return
        time.sleep(console.period)
        time.sleep(console.until_clear_of_bin(time.time()))


def _state(console: ConsoleState, views: list[View]) -> dict[str, Any]:
    state, info = console.state("", sys.maxsize, sys.maxsize), console.info
    slow, bins = state["slow"], np.array(list(console.recent_bins)[-RASTER_BINS:], ndmin=2)
    rows = bins[:, : len(slow["channels"]["rates"])] if slow["channels"] else bins
    raster = np.clip(np.rint(rows[:, :: max(-(-rows.shape[1] // MOST_ROWS), 1)]), 0, 255)
    return {
        **{key: slow[key] for key in ("task", "block", "stream")},
        **{key: state[key] for key in ("status", "alerts")},
        "control": marked_if_told(
            slow["control"], slow["control"] == info["decoder"] and info["uses_target"]
        ),
        "scores": console.scores,
        "view": views[-1].state if views else None,
        "shapes": [shape for layer in views[-1].layers for shape in layer] if views else [],
        "trail": [view.state["cursors"][0] for view in views],
        "bin_width": info["settings"]["loop"]["bin_width"],
        "raster": [b64encode(column.astype(np.uint8)).decode() for column in raster if len(column)],
    }


if __name__ == "__main__":
    main(Path(sys.argv[1]))
