"""Resuming an earlier session: with its decoder, or with its settings and its stage."""

from copy import deepcopy
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..core.files import user_path
from ..core.plugins import is_built_in, is_code, load_class, registered
from ..decoding.base import Decoder
from ..decoding.create import HAND, DecoderLike, create_decoder, is_hand, share_settings
from ..decoding.loading import decoder_from_bytes, restored
from ..loop.blocks import stored_task
from ..settings.configurable import Blueprint
from ..settings.layers import Table, merge, nest
from ..settings.presets import resolved, task_name_in
from ..settings.session import Settings
from ..storage.schema import DATABASE
from ..storage.stored_session import StoredSession
from .replay import Replay
from .task_choice import TaskChoice


def open_decoder(name: DecoderLike, **settings: Any) -> Decoder:
    """Like `bmitask.create_decoder`, and for a session's folder, the decoder that it ended with."""
    if not (isinstance(name, str | Path) and _is_session(name)):
        return create_decoder(name, **settings)
    session = StoredSession(name)
    data = _last_decoder(session, name)
    return session.with_thresholds(decoder_from_bytes(data, f"The decoder of {name}", **settings))


def _last_decoder(session: StoredSession, name: str | Path) -> bytes:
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
        decoding = replay.engine.decoding
        if decoding is not None and decoding.adapted and not replay.from_log:
            data = decoding.decoder.to_bytes()
    return data


def loop_decoder(choice: DecoderLike, table: Table) -> Decoder | None:
    """A copy for a closed loop, with the ``decoder`` section of the settings. None is the hand."""
    (own,) = share_settings([choice], table, open_decoder)
    return None if is_hand(choice) else open_decoder(choice, **{"closed_loop": True} | own)


def neurons_behind(choice: DecoderLike | None) -> Table:
    """For a simulated session's decoder, the settings that give the neurons that it suits."""
    if not (isinstance(choice, str | Path) and _is_session(choice)):
        return {}
    session = StoredSession(choice)
    if session.info["mode"] == "live":
        return {}
    seed = session.info.get("neurons_seed", session.info["seed"])
    return {"seed": seed, "neurons": _as_chosen(session.settings)["neurons"]}


class Resumed:
    """A session's settings as they stood at its end.

    Args:
        same_seed: Whether to keep its seed, and so its simulated neurons, with fresh noise.
        same_array: Whether today's channels are that session's, so that its decoder is of use.
    """

    def __init__(
        self, path: str | Path | StoredSession, *, same_seed: bool, same_array: bool = True
    ) -> None:
        session = self._session = path if isinstance(path, StoredSession) else StoredSession(path)
        self.open_earlier = self._open_earlier if same_array else None
        self.name, self.task = session.path.resolve().name, session.info["task"]
        self._decoder = session.info["decoder"]
        self._decoder_made_with = session.info.get("decoder_made_with", ())
        table = _as_chosen(session.settings)
        if session.info.get("learns_on"):  # The next session decides that for itself.
            del table["adaptation"]["method"], table["adaptation"]["duration"]
        self.adaptation_unset = bool(session.info.get("adaptation_unset"))
        """Whether its ``adaptation.method`` was only the default, and not the user's choice."""
        if not same_array:
            table.get("calibration", {}).pop("update", None)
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
        # Another day may have other channels switched on, and so other numbers.
        for section in (table, *table.get("blocks", ())):
            if session.channels.labels and (dropped := section.get("channels", {}).get("exclude")):
                section["channels"]["exclude"] = session.channels.names(dropped)
        self._table = table
        self._first: Table = next(
            (b for b in session.info["blocks"] if b["task"]["name"] == task_name_in(table)), {}
        )

    def start(
        self, task: TaskChoice | None, decoder: DecoderLike | None
    ) -> tuple[TaskChoice, DecoderLike]:
        """The task with the settings, and the decoder, given what the user asked for besides."""
        table, own_task = deepcopy(self._table), task_name_in(self._table)
        blueprint = task and task.blueprint
        if task is not None:
            named = task_name_in(task.table) if blueprint else task.label.lower()
            if named not in (self.task.lower(), own_task):
                raise InputError(
                    f"{self.name} ran '{self.task}', and TASK is '{task.label}'. "
                    "Leave TASK out to resume."
                )
        if "made_with" in self._first and (blueprint is None or blueprint.is_plain):
            blueprint = stored_task(self._first)
        if decoder is None:
            decoder = self._own_decoder()
        elif not (isinstance(decoder, str) and decoder == self._decoder):
            del table["decoder"]
            if is_hand(decoder):
                del table["assist"], table["adaptation"]
                table.pop("perturbation", None)
        return TaskChoice(self.task, table if blueprint else resolved(table), blueprint), decoder

    def _open_earlier(self, today: Decoder) -> Decoder:
        """A class that can't be found by its name is at hand in today's decoder."""
        data = _last_decoder(self._session, self._session.path)
        if not is_built_in("decoder", type(today)) and today.name == self._decoder:
            return restored(data, today.blueprint, closed_loop=True)
        return decoder_from_bytes(data, f"The decoder of {self.name}", closed_loop=True)

    def _own_decoder(self) -> DecoderLike:
        name = self._decoder
        if name == HAND or name in registered("decoder"):
            return str(name)
        if self._decoder_made_with is not None and is_code(name):
            kind = load_class("decoder", name, Decoder, from_file=True)
            made = Blueprint.from_json(kind, self._decoder_made_with)
            decoder: Decoder = made.build(self._table["decoder"])
            return decoder
        raise InputError(
            f"{self.name} ran the decoder {name}, which can't be made from its name here. "
            "Give the decoder as well."
        )


def _as_chosen(stored: Table) -> Table:
    """Leave out default values in the sections where setting a key at all has an effect."""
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
