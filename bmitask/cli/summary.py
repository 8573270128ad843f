"""Printing a session's scores."""

from typing import TYPE_CHECKING

from ..analysis.score_labels import (
    control_of,
    fact_label,
    headline_scores,
    marked_if_told,
    score_label,
    score_title,
    worth_showing,
)
from .output import note, print_json, print_table

if TYPE_CHECKING:
    from ..session.run import Run
    from ..storage.stored_session import StoredSession


def print_run(run: "Run", as_json: bool) -> None:
    """What the fit had to say, and then the scores, of a logged run that has ended."""
    for line in run.decoder.notes if run.decoder else ():
        note(line)
    quality = run.decoder and run.decoder.fit_quality
    if quality and as_json and not quality["beats_chance"]:
        from ..decoding.fit_quality import describe_quality

        note(describe_quality(quality))
    print_summary(run.session(), as_json)


def note_mismatched_neurons(run: "Run") -> None:
    """Give the usual cause when a fitted decoder does badly on neurons drawn from the seed."""
    decoder, success = run.plan.decoder, run.tally.scores()["success_rate"]
    if decoder is not None and decoder.units and success is not None and success < 0.5:
        note(
            "A fitted decoder suits only the neurons that it was fitted on. If it came from a "
            "simulated session, use that session's --seed and neurons settings. If it came from a "
            "real recording, calibrate on a twin: simulate --neurons-from RECORDING --decoder NAME."
        )


def print_summary(session: "StoredSession", as_json: bool, by: str | None = None) -> None:
    """``by`` is a label to split the scores by."""
    from ..storage.fits import describe_fits
    from ..storage.signals import HEALTH
    from ..storage.stored_session import REPORTED

    scores = session.scores()
    if by is not None:
        scores |= {"label": by, "by_label": session.split_scores(by)}
    if as_json:
        print_json(scores)
        return
    decoder = marked_if_told(control_of(session.info), scores["uses_target"])
    print_table(
        (
            (score_label(key, scores)[0], scores[key], score_label(key, scores)[1])
            for key in worth_showing(scores)
        ),
        title=f"{scores['task']} with {decoder}",
    )
    if blocks := scores.get("blocks"):
        keys = headline_scores(scores)
        print_table(
            (
                [
                    block["block_index"],
                    block["name"] or block["task"],
                    *(block[key] for key in keys),
                ]
                for block in blocks
                if block["duration_s"]
            ),
            columns=["Block", "Name", *(score_title(key, scores) for key in keys)],
        )
    if by is not None:
        keys = headline_scores(scores)
        print_table(
            ([each["value"], *(each[key] for key in keys)] for each in scores["by_label"]),
            columns=[by, *(score_title(key, scores) for key in keys)],
        )
    if "stage" in scores:
        print(f"Stage: {scores['stage']}")
    for key, title in REPORTED.items():
        if key in scores:
            facts = dict(scores[key])
            columns = [facts, *facts.pop("arrays", ())]
            rows = ([fact_label(name), *(c.get(name, "") for c in columns)] for name in facts)
            print_table(rows, title=title)
    if signals := scores.get("signals"):
        keys = [key for key in HEALTH if any(key in about for about in signals.values())]
        print_table(
            ([name, len(s["labels"]), *map(s.get, keys)] for name, s in signals.items()),
            columns=["Side signal", "Channels", *(HEALTH[key] for key in keys)],
        )
    if verdict := describe_fits(session.timeline.tested_fits(session.tables.last)):
        print(verdict, end="\n\n")
    if "unstored" in scores:
        print(scores["unstored"])
    if session.caveat and not session.missing:  # That was said as it opened.
        note(f"{session.caveat} It is scored as far as it goes.")
    print(f"Session: {session.path}")
