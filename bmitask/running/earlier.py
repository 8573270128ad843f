"""Going on from an earlier session: with its decoder, or with its settings and its stage."""

from copy import deepcopy
from pathlib import Path
from typing import Any

from ..decoding.base import Decoder
from ..decoding.create import HAND, create_decoder, share_settings
from ..decoding.stored import copy_decoder, decoder_from_bytes
from ..errors import InputError
from ..files import user_path
from ..registry import load_plugin, registered
from ..settings.layers import Table, merge, nest
from ..settings.presets import resolved, task_label, task_name_in, task_table
from ..settings.session import Settings
from ..storage.schema import DATABASE
from ..storage.session import Session, load_session
from .verify import Replay

Given = str | Path | Decoder


def open_decoder(name: str | Path, **settings: Any) -> Decoder:
    """Like `bmitask.create_decoder`, and for a session's folder, the decoder that it ended with."""
    if not _is_session(name):
        return create_decoder(name, **settings)
    session = load_session(name)
    if not (stored := session.stored_decoders()):
        raise InputError(
            f"{name} has no decoder: it ran by hand, or ended before its fit. To fit one on it, "
            f"run: bmitask fit {name} --decoder NAME --out FILE"
        )
    data = stored[-1][1]
    if not session.complete:
        # What it had learned since its fit wasn't saved, but follows from the log.
        replay = Replay(session)
        for _ in replay:
            pass
        if replay.engine.decoding is not None and replay.engine.decoding.adapted:
            data = replay.engine.decoding.decoder.to_bytes()
    return session.with_thresholds(decoder_from_bytes(data, f"The decoder of {name}", **settings))


def loop_decoder(given: Given, table: Table) -> Decoder | None:
    """A copy for a closed loop, with the ``decoder`` section of the settings. None is the hand."""
    if isinstance(given, Decoder):
        changes = {"closed_loop": True} | table
        if given.units:
            return copy_decoder(given, **changes)
        return type(given)(**given.settings.model_dump(exclude_unset=True) | changes)
    (own,) = share_settings([str(given)], table, open_decoder)
    return None if given == HAND else open_decoder(given, **{"closed_loop": True} | own)


def neurons_behind(given: Given | None) -> Table:
    """For a simulated session's decoder, the settings that give the neurons that it suits."""
    if given is None or isinstance(given, Decoder) or not _is_session(given):
        return {}
    session = load_session(given)
    if session.info["mode"] == "live":
        return {}
    return {"seed": session.info["seed"], "neurons": _as_chosen(session.settings)["neurons"]}


class Resumed:
    """A session's settings as they stood at its end.

    Args:
        same_seed: Whether to keep its seed, and so its simulated neurons, with fresh noise.
    """

    def __init__(self, path: str | Path | Session, *, same_seed: bool) -> None:
        session = path if isinstance(path, Session) else load_session(path)
        self.name, self.task = session.path.resolve().name, session.info["task"]
        self._decoder = session.info["decoder"]
        table = _as_chosen(session.settings)
        if same_seed:
            table["repeat"] += 1
        else:
            del table["seed"]
        state = session.info.get("state", {})
        if state.get("stage"):
            table["training"] = {"stage": state["stage"], "recent": state["recent"]}
        for key, value in state.get("changes", {}).items():
            block = session.info["blocks"][state["block_index"]]
            other_task = key.startswith("task.") and block["task"]["name"] != table["task"]["name"]
            if key in block["own"] or other_task:
                place = block["number"] - 1
                table["blocks"][place] = merge(table["blocks"][place], nest({key: value}))
            else:
                table = merge(table, nest({key: value}))
        self._table = resolved(table)

    def start(self, task: str | Path | None, decoder: Given | None) -> tuple[Table, Given]:
        """The settings and the decoder, given what the user asked for besides."""
        table, own_task = deepcopy(self._table), task_name_in(self._table)
        if task is not None and task_label(task).lower() not in (self.task.lower(), own_task):
            task_table(task)
            raise InputError(
                f"{self.name} ran '{self.task}', and TASK is '{task}'. Leave TASK out to resume."
            )
        if decoder not in (None, self._decoder):
            del table["decoder"]
            if decoder == HAND:
                del table["assist"], table["adaptation"]
        elif ":" in self._decoder:
            load_plugin("decoder", self._decoder, from_file=decoder is None)
        return table, self._decoder if decoder is None else decoder


def _as_chosen(stored: Table) -> Table:
    """Where a setting's mere presence matters, without those that have their defaults."""
    table = deepcopy(stored)
    for name in ("neurons", "joystick", "voltage"):
        section = Settings.sections()[name].parse(table.get(name, {}), name)
        table[name] = section.model_dump(mode="json", exclude_defaults=True)
    return table


def _is_session(name: str | Path) -> bool:
    if name == HAND or name in registered("decoder"):
        return False
    path = user_path(name)
    return path.is_dir() or path.name == DATABASE
