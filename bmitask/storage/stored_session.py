"""A stored session, with what follows from its log: decoders, scores, recordings and inputs."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..analysis.scores import score, scores_by
from ..core.arrays import Array
from ..core.errors import InputError, unknown
from ..core.recording import Recording
from ..decoding.base import Decoder, Estimate
from ..decoding.loading import decoder_from_bytes
from ..loop.commands import command_from
from ..loop.frame import Command, Input
from ..paradigm.geometry import Point
from ..paradigm.signals import NO_READINGS
from .bins import as_recording, unpack
from .database import reading
from .logged_data import LoggedData
from .mappings import mappings_of
from .signals import logged_readings

REPORTED = {
    "stream": "Stream",
    "twin": "Twin",
    "monkey_fit": "The fitted monkey",
    "uninformed": "The same decoder, with its spikes shuffled in time",
    "rewards": "Rewards",
    "sync": "Sync pulses",
}
"""What the scores pass on from ``info``, with its title."""


class StoredSession(LoggedData):
    """A session's folder. Each large table is read when it is first used.

    A session that is still running reads as it stood when this object was made.
    """

    unstored_decoder: Decoder | None = None
    """One that the folder can't hold, while the program that ran the session lasts."""

    @property
    def decoder(self) -> Decoder | None:
        """The last decoder in the loop, as it stood at the end."""
        if self.unstored_decoder is not None:
            return self.unstored_decoder
        stored = self.stored_decoders()
        return self.with_thresholds(decoder_from_bytes(stored[-1][1])) if stored else None

    def with_thresholds(self, decoder: Decoder) -> Decoder:
        """Give a decoder the session's last thresholds, which may be newer than its fit."""
        if "voltage" in self.info:
            decoder.voltage = self.info["voltage"]
        return decoder

    def stored_decoders(self) -> list[tuple[int | None, bytes]]:
        """Each with the tick after which it took over. An adapted one's last state has None."""
        with reading(self._file) as database:
            return database.execute("SELECT tick, data FROM decoders ORDER BY rowid").fetchall()

    @property
    def mappings(self) -> list[dict[str, Any]]:
        """Each change of ``perturbation.kind``'s mapping, with its ``time_s`` and its ``kind``."""
        return mappings_of(self.logged("mapping"), self.stored_decoders(), self.tick)

    def estimates(self) -> dict[int, Estimate]:
        """The logged estimates, by the tick in which their bin ended."""
        names = *self.space.columns("decoded"), *self.space.columns("decoded", velocity=True)
        axes = len(self.space)
        ticks, *columns = self.tables.columns("bins", ["tick", *names])
        rows = zip(ticks.tolist(), np.column_stack(columns).astype(float), strict=True)
        found = {
            tick: Estimate(row[:axes], row[axes:]) for tick, row in rows if not np.isnan(row[0])
        }
        for tick, _, more in self.logged("estimate"):
            found[tick] = found[tick]._replace(moving=more["moving"], goal=np.array(more["rest"]))
        return found

    @cached_property
    def block_durations(self) -> list[float]:
        """How long the task ran in each block, in seconds."""
        ticks = self.timeline.running_ticks(self.tables.last)
        return [round(count * self.tick, 9) for count in ticks]

    @property
    def scoring(self) -> dict[str, Any]:
        """The recipes of the task's own scores, and which score is its main one."""
        return dict(self.info.get("scoring", {}))

    def scores(self) -> dict[str, Any]:
        """What ``bmitask score --json`` prints."""
        blocks = enumerate(zip(self.info["blocks"], self.block_durations, strict=True))
        tests = {index: time for index, (block, time) in blocks if block["kind"] == "test"}
        result = {"session": str(self.path)}
        result |= {key: self.info[key] for key in ("task", "decoder", "uses_target", "seed")}
        scores = (
            result
            | score(self.rows, sum(tests.values()), self.scoring)
            | {"complete": self.complete}
        )
        if stage := self.timeline.stage:
            scores["stage"] = stage
        scores |= {key: self.info[key] for key in ("unstored", "fit_quality") if key in self.info}
        for fit in self.timeline.fits:
            if fit.since_earlier_day and fit.in_session:
                scores["since_earlier_day"] = fit.since_earlier_day
        if len(fits := self.timeline.tested_fits(self.tables.last)) > 1 and "fit_quality" in scores:
            scores["fits"] = [
                {"time_s": round(fit.tick * self.tick, 9), "decoder": fit.decoder, "test_s": time}
                | {"quality": fit.quality, "failure": fit.failure or None}
                for fit, time in fits
            ]
        if self.signals:
            scores["signals"] = self.info["signals"]
        if self.missing:
            scores["missing_file"] = self.missing
        if len(tests) > 1:
            scores["blocks"] = [
                {"block_index": index, "task": self.info["blocks"][index]["task"]["name"]}
                | {key: self.info["blocks"][index].get(key) or None for key in ("name", "stage")}
                | score([row for row in self.rows if row.block_index == index], time, self.scoring)
                for index, time in tests.items()
            ]
        return scores | {key: self.info[key] for key in REPORTED if key in self.info}

    def split_scores(self, label: str) -> list[dict[str, Any]]:
        """What ``bmitask score --by LABEL --json`` adds: each ``value``, with its scores."""
        if not self.labels:
            raise InputError(
                f"The task of {self.path} has no labels. A task gives them as in "
                "Target(..., labels={'side': 'left'})."
            )
        if label not in self.labels:
            raise unknown("label", label, self.labels)
        return scores_by(self.rows, label, self.scoring)

    def recording(self, blocks: Sequence[int | str] | int | None = None) -> Recording:
        """The spikes with the cursor and target, in the bins in which the subject was reaching.

        Args:
            blocks: Only these: by ``block_index``, by name, or as ``calibration`` or ``test``.
        """
        if not len(self.spikes):
            raise InputError(
                f"{self.path} holds no spikes: it was played by hand. "
                "Use a session from simulate, live or play --decoder."
            )
        ticks = self.bin_ticks
        chosen = np.ones(len(ticks), bool)
        if blocks is not None:
            chosen = np.isin(ticks["block_index"].to_numpy(), self.block_indices(blocks))
        clicks = self.bins["tick"].searchsorted(self.intended_clicks())
        clicked = np.isin(np.arange(len(ticks)), clicks)
        return as_recording(
            self.spikes,
            ticks[self.space.columns("cursor")].to_numpy(float),
            ticks[self.space.columns("target")].to_numpy(float),
            ticks["trial"].to_numpy(),
            ticks["inside"].to_numpy(bool),
            self.bin_segments,
            self.bins_in_use & chosen,
            clicked & chosen,
            bin_width=self.bin_width,
            channels=self.channels,
            space=self.space,
        )

    def inputs(self) -> Iterator[tuple[Input, Point]]:
        """Each tick's input, with the cursor's position that came of it."""
        space, axes = self.space, len(self.space)
        names = (
            *space.columns("hand"),
            *space.columns("hand", velocity=True),
            *space.columns("cursor"),
        )
        query = f"""
            SELECT tick, status, click, counts, units, {", ".join(names)}
            FROM ticks LEFT JOIN bins USING (tick) WHERE tick <= ? ORDER BY tick
        """
        commands: dict[int, tuple[Command, ...]] = {}
        for tick, _, detail in self.logged("command"):
            commands[tick] = (*commands.get(tick, ()), command_from(detail))
        with reading(self._file) as database:
            readings = logged_readings(database) if self.signals else iter(())
            for tick, status, click, blob, units, *at in database.execute(
                query, [self.tables.last]
            ):
                counts, asked = blob and unpack(blob, units), commands.get(tick, ())
                hand = space.of(at[:axes]), space.of(at[axes:-axes])
                signals = next(readings, NO_READINGS)
                tick_input = Input(*hand, counts, status, bool(click), None, asked, (), signals)
                yield tick_input, space.of(at[-axes:])

    def intended_clicks(self) -> Array:
        """The ticks of the clicks. A decoded one says nothing new about what the subject meant."""
        ticks = [tick for tick, _, detail in self.logged("click") if detail["by"] != "decoder"]
        return np.array(ticks, int)

    def block_indices(self, chosen: Sequence[int | str] | int) -> list[int]:
        """The indices of the blocks that have these indices, names or kinds."""
        chosen = [chosen] if isinstance(chosen, int | str) else chosen
        names = [
            {str(index), block["kind"], block.get("name") or ""} - {""}
            for index, block in enumerate(self.info["blocks"])
        ]
        wanted = {str(name) for name in chosen}
        for name in sorted(wanted.difference(*names)):
            raise unknown(f"block of {self.path}", name, set().union(*names))
        return [index for index, own in enumerate(names) if own & wanted]
