"""Comparing decoders in closed loop, by the protocol of Li et al. 2016."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from typing import Any

import pandas as pd

from ..analysis.labels import uninformed_note
from ..blame import PluginError
from ..decoding.base import Decoder
from ..decoding.create import HAND, DecoderLike, is_hand, label_of, labelled, share_settings
from ..errors import InputError
from ..running.earlier import open_decoder
from ..running.given_task import GivenTask, TaskLike
from ..running.rehearsal import rehearse
from ..seeds import generator
from ..settings.layers import Table, merge, nest
from ..simulation import simulation_plan
from ..subject.tuning import Tuning
from ..times import seconds
from .comparison import Comparison
from .measures import SIMULATION_CAVEAT, at_least, check_score
from .runs import Day, Recipe, Scores, fitted_decoders, for_hand, layered, run_day
from .workers import run_jobs

SESSIONS = 8


def compare(
    task: TaskLike,
    decoders: Sequence[DecoderLike] | Mapping[str, DecoderLike],
    *,
    sessions: int = SESSIONS,
    duration: float | str | None = None,
    familiarisation: float | str | None = None,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
    tuning: Tuning | None = None,
    score: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Comparison:
    """Simulate sessions in which each decoder is fitted on the same data, and used in turn.

    Args:
        decoders: Names, fitted files or decoders; as a mapping, by label. Hand control is added.
        duration: Each decoder's scored time in a session, in seconds.
        familiarisation: Unscored time before that. By default it is as long, as in Li's.
        settings: Such as ``{"neurons.count": 256}``.
        tuning: The neurons of every session, such as a twin. By default each draws its own.
        workers: How many processes to use. By default, one for each core.
    """
    check_score(score)
    at_least("--sessions", sessions, 1)
    named = labelled(decoders, _name)
    if all(map(is_hand, named.values())):
        raise InputError("Name the decoders to compare, like --decoder kalman --decoder ukf2.")
    reference = None if any(map(is_hand, (*named, *named.values()))) else HAND
    named |= {HAND: HAND} if reference else {}
    alone, table = layered(task, settings or {})
    recipes = _recipes(alone, named, table, duration, seed, tuning)
    common = next(recipe.settings for recipe in recipes.values() if recipe.decoder)
    if familiarisation is None:
        familiarisation = 0.0 if common["blocks"] else common["duration"]
    familiarisation = seconds(familiarisation, "--familiarisation")
    at_least("--familiarisation", familiarisation, 0)

    # A fitted decoder only suits the neurons that it was fitted on.
    same_neurons = any(recipe.fit is not None for recipe in recipes.values())
    orders, days = [], []
    for number in range(sessions):
        random = generator(common["seed"], "session", number)
        own = {"repeat" if same_neurons else "seed": int(random.integers(2**31))}
        shuffled = [label for label in named if label != reference]
        random.shuffle(shuffled)
        orders.append([*shuffled, reference] if reference else shuffled)
        days.append(Day([recipes[label].changed(**own) for label in orders[-1]], familiarisation))

    rows, notes = [], [_protocol(common, familiarisation, same_neurons or tuning is not None)]
    for number, scores in enumerate(_run(days, workers, scheduler, progress)):
        for label in named:
            place = orders[number].index(label)
            fit_notes = scores[place].pop("notes")
            notes += [f"{label}, in session 1: {line}" for line in fit_notes if not number]
            row = {"session": number + 1, "decoder": label, "order": place + 1}
            rows.append(row | {"seed": days[number].conditions[0].settings["seed"]} | scores[place])
    for label in named:
        notes += uninformed_note(label, (r["uninformed"] for r in rows if r["decoder"] == label))
    if same_neurons:
        notes.append("A fitted decoder needs the --seed of the session that it was fitted on.")
    own_settings = {label: recipe.settings["decoder"] for label, recipe in recipes.items()}
    return Comparison(
        alone.label,
        pd.DataFrame(rows),
        reference=reference,
        score=score,
        notes=[*notes, SIMULATION_CAVEAT],
        settings=common | {"decoder": own_settings},
    )


def _name(given: DecoderLike) -> str:
    return given.name if isinstance(given, Decoder) else label_of(given)


def _recipes(
    task: GivenTask,
    named: Mapping[str, DecoderLike],
    table: Table,
    duration: float | str | None,
    seed: int | None,
    tuning: Tuning | None,
) -> dict[str, Recipe]:
    """Every condition's settings, checked before anything runs."""
    if fitted := fitted_decoders(list(named.values())):
        shared = {"neurons.count": fitted[0].units, "loop.bin_width": fitted[0].bin_width}
        table = merge(nest(shared), table)
    shares = share_settings(list(named.values()), table.get("decoder", {}), open_decoder)
    recipes = {}
    for (label, given), share in zip(named.items(), shares, strict=True):
        own = table | {"decoder": share}
        if is_hand(given):
            own = {key: value for key, value in for_hand(table).items() if key != "cursor"}
        plan = simulation_plan(task, given, own, duration=duration, seed=seed)
        if any(block.decoder for block in plan.settings.blocks):
            raise InputError(
                "compare gives each decoder every block, so a block can't name its own. "
                "Take that out, or use simulate."
            )
        rehearse(plan)
        recipes[label] = Recipe.of(plan, tuning)
    return recipes


def _run(
    days: Sequence[Day],
    workers: int | None,
    scheduler: str | None,
    progress: Callable[[int, int], None],
) -> list[list[Scores]]:
    results = {}
    progress(0, len(days))
    with closing(run_jobs(run_day, days, workers=workers, scheduler=scheduler)) as outcomes:
        for outcome in outcomes:
            if outcome.error:
                failure = f"Session {outcome.job + 1} failed. {outcome.error}"
                if outcome.is_mistake:
                    raise PluginError(failure)
                raise RuntimeError(f"{failure}\n{outcome.traceback}")
            results[outcome.job] = outcome.result
            progress(len(results), len(days))
    return [results[index] for index in range(len(days))]


def _protocol(settings: Table, familiarisation: float, same_neurons: bool) -> str:
    tests = [block for block in settings["blocks"] if block["scored"]]
    scored = f"{settings['duration'] or sum(block['duration'] or 0 for block in tests):g} s"
    if any(block["trials"] or block["successes"] or block["advance"] for block in tests):
        scored = "the blocks"
    return (
        f"Each session has {'the same' if same_neurons else 'new'} neurons and "
        f"{settings['calibration']['duration']:g} s of calibration, which the decoders share. "
        f"They then take turns in shuffled order, on the same targets: {familiarisation:g} s of "
        f"familiarisation, and {scored} that are scored."
    )
