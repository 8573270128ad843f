"""A methods paragraph for a paper. It says what a session's log holds, and nothing else."""

import io
import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

from ..analysis.score_labels import device_of, name_in_sentence
from ..core.errors import InputError
from ..core.plugins import load_plugin, short_name
from ..decoding.file_format import unpack
from ..decoding.loading import decoder_from_bytes, logged_stand_in
from ..paradigm.geometry import WORKSPACE
from ..paradigm.signal_calibration import SignalCalibration
from ..paradigm.space import Space
from ..settings.layers import nest
from ..settings.section import Section
from ..settings.session import Settings
from ..storage.stored_session import StoredSession
from . import methods_course as course
from . import methods_wording as words
from .mapping_wording import mapping_sentences
from .methods_wording import listed

Table = Mapping[str, Any]
MODES = {"simulate": "simulated", "play": "played", "live": "run"}


def methods_paragraph(session: StoredSession) -> str:
    # An earlier release's session lacks the settings that were added since.
    settings = Settings.from_table(session.settings).model_dump(mode="json")
    sentences = [
        *_setup(session, settings),
        *_signal(session, settings),
        *_side_signals(session),
        *_blocks(session, settings),
        *_decoders(session),
        *mapping_sentences(session),
        *course.fits(session),
        *course.changes(session),
        *course.interruptions(session),
        *course.reward_pulses(session),
        *_scoring(session),
    ]
    return " ".join(sentences)


def _setup(session: StoredSession, settings: Table) -> Iterator[str]:
    info = session.info
    yield (
        f"The session was {MODES[info['mode']]} with bmitask {session.version} (seed "
        f"{info['seed']}), {_workspace(session.space)} updated every "
        f"{1000 * session.tick:g} ms."
    )
    if info["mode"] == "simulate":
        fitted = ", fitted to recorded reaches," * bool(info.get("monkey_fit"))
        own = [] if fitted else _unusual("monkey", settings["monkey"], "delay")
        yield (
            f"The subject was a feedback-control model{fitted} that saw the screen "
            f"{settings['monkey']['delay']:g} s late{_in_brackets(own)}."
        )
    elif name := settings["subject"]["id"]:
        species = settings["subject"]["species"]
        yield f"The subject was {name}{_in_brackets([species] if species else [])}."


def _workspace(space: Space) -> str:
    if space.is_plane:
        return f"in a {WORKSPACE:g} × {WORKSPACE:g} cm workspace that was"
    ranges: dict[str, list[str]] = {}
    for axis, low, high in zip(space.axes, space.low, space.high, strict=True):
        span = f"from {low:g} to {high:g} {axis.unit}".strip().replace("-", "−")
        ranges.setdefault(span, []).append(axis.name)
    axes = "; ".join(f"{listed(names)}, {span}" for span, names in ranges.items())
    count = "one axis" if len(space) == 1 else f"{len(space)} axes"
    return f"with a cursor on {count} ({axes}) that was"


def _signal(session: StoredSession, settings: Table) -> Iterator[str]:
    info = session.info
    if not session.tables.shape[0]:
        return
    units, bins = session.tables.shape[1], f"in {1000 * session.bin_width:g} ms bins"
    if info["mode"] != "live":
        tuning = words.TUNING[settings["neurons"]["model"]]
        tuning = "tuning that was fitted to a recorded array" if info.get("twin") else tuning
        own = _unusual("neurons", settings["neurons"], "count", "model")
        own += _unusual("faults", settings["faults"])
        yield (
            f"The subject's intended movement drove {units} simulated neurons "
            f"with {tuning}{_in_brackets(own)}, whose spikes were counted {bins}."
        )
    elif voltage := info.get("voltage"):
        yield from _front_end(voltage, bins)
    else:
        form = info.get("stream", {}).get("form", "neural data")
        yield (
            f"{units} channels of {words.FORMS.get(form, form)} were streamed to "
            f"the task, and gathered {bins}."
        )
    yield from course.dropped_channels(session)


def _side_signals(session: StoredSession) -> Iterator[str]:
    for name, about in session.info.get("signals", {}).items():
        if name == "output":
            output = session.info["output"]
            yield (
                f"A device was driven through {short_name(output['name'])}, at no more than "
                f"{output['settings']['max_speed']:g} cm/s."
            )
            continue
        count, rate = len(about["labels"]), about["rate"]
        kind = "simulated gaze" if about.get("simulated") else f"{count} channel{'s' * (count > 1)}"
        pace = f"at {rate:.6g} Hz" if rate else "at an irregular rate"
        yield f"The side signal “{name}” ({kind}) was logged {pace}."
        if "map_error_cm" in about:
            yield (
                "It was mapped to the screen by an affine fit to nine fixated points, with an RMS "
                f"error of {about['map_error_cm']:.2f} cm."
            )


def _front_end(voltage: Table, bins: str) -> Iterator[str]:
    chosen, arrays = voltage["settings"], voltage["arrays"]
    rates = listed(list(dict.fromkeys(f"{each['rate'] / 1000:.3g}" for each in arrays)))
    origin = f" from {sum(each['channels'] for each in arrays)} channels at {rates} kHz"
    yield (
        f"The voltage{origin * bool(arrays)} was {words.REFERENCES[chosen['reference']]}band-pass "
        f"filtered from {chosen['band'][0]:g} to {chosen['band'][1]:g} Hz (causal Butterworth, "
        "order 4)."
    )
    if chosen["features"] != "power":
        level = f"{chosen['threshold']:g}".replace("-", "−")
        yield f"Crossings of {level} times each channel's RMS were counted {bins}."
    if chosen["features"] != "crossings":
        yield f"Spike-band power was averaged {bins}."


def _blocks(session: StoredSession, settings: Table) -> Iterator[str]:
    """Each as it began. A task is described unless it is the last one, which nobody changed."""
    last_tasks: list[Table] = []
    for index, in_force in session.timeline.settings_by_block().items():
        block = session.info["blocks"][index] | nest(in_force[0])
        if short_name(block["task"]["name"]) == SignalCalibration.__name__:
            continue  # It is in the sentence about its signal.
        if last_tasks != [block["task"]] * 2:
            yield f"The task was {'then ' * bool(last_tasks)}{_task(block['task'])}."
        last_tasks = [block["task"], nest(in_force[-1])["task"]]
        kind = "test" if block["kind"] == "test" else "calibration" if block["fits"] else "practice"
        rules = _rules(block, settings)
        yield (
            f"A {kind} block{', put in during the session,' * block.get('inserted', False)} lasted "
            f"{round(session.block_durations[index], 1):g} s, in which {_control(session, block)}"
            f"{f', with {listed(rules)}' if rules else ''}."
        )


def _task(task: Table) -> str:
    name, settings = task["name"], {key: task[key] for key in task if key != "name"}
    if name not in words.TASKS:
        return short_name(name) + _in_brackets([_plain(*item) for item in settings.items()])
    if settings.get("select") == "click":
        del settings["hold"]
    if settings.get("path") != "lissajous":
        settings.pop("ratio", None)
    if settings.get("mazes"):
        del settings["levels"]
    if settings.get("prompt") is False:
        del settings["sentences"]
    settings |= {key: len(settings[key]) for key in words.COUNTED if key in settings}
    wording = words.TASKS[name] | words.TASK_SETTINGS | words.TASKS[name]
    phrases = [
        phrase.format(_value(settings[key], " and "))
        for key, phrase in wording.items()
        if settings.get(key)
    ]
    rest = [_plain(key, value) for key, value in settings.items() if value and key not in wording]
    return f"{name}, with {listed(phrases + rest)}"


def _control(session: StoredSession, block: Table) -> str:
    if block["control"] == "watch":
        return "the subject watched the cursor move by itself"
    law = block["cursor"]["dynamics"]
    if block["control"] == "decoder":
        who = "the decoder" if not block.get("decoder") else "another decoder"
        return f"{who} {'moved the cursor' if law == 'auto' else words.LAWS[law]}"
    law = session.info["hand_law"] if law == "auto" else law
    return f"the {device_of(session.info) or 'hand'} {words.LAWS[law]}"


def _rules(block: Table, shared: Table) -> list[str]:
    sections = ["cursor", "trial", "staircase"]
    sections += ["assist", "adaptation", "click", "perturbation"] * (block["control"] == "decoder")
    phrases = []
    for name in sections:
        own = shared[name] | block.get(name, {})
        said = _differences(Settings.sections()[name], own)
        if own.get("fixate"):  # A reader needs these even at their defaults.
            said |= {key: own[key] for key in ("fixation_radius", "blink")}
        for key, value in said.items():
            if key.startswith("catch") and not (own["catch"] and block["kind"] == "test"):
                continue
            # A perturbation's other settings are in the sentence about its mapping.
            if key == "dynamics" or (name == "perturbation" and key != "kind"):
                continue
            if key == "holds_in_calibration":  # Each block's own reset says what came of it.
                continue
            if key.startswith(("fixation", "blink")) and not own["fixate"]:
                continue
            phrase = words.BLOCK_SETTINGS.get(f"{name}.{key}")
            shown = words.ADAPTATION[value] if key == "method" else _value(value, " to ")
            phrases.append(phrase.format(shown) if phrase else _plain(f"{name}.{key}", value))
    return phrases


def _decoders(session: StoredSession) -> Iterator[str]:
    stored = [data for tick, data in session.stored_decoders() if tick is not None]
    described = list(dict.fromkeys(_decoder(session, data) for data in stored))
    if described:
        yield f"The decoder was {'; and then '.join(described)}."


def _decoder(session: StoredSession, data: bytes) -> str:
    header, _ = unpack(io.BytesIO(data), "The session's decoder")
    name, settings = header["name"], header["settings"]
    if is_built_in := name in words.DECODERS:
        settings = _differences(load_plugin("decoder", name).Settings, settings)
    else:
        name = header.get("traits", header)["name"]
    own = [_plain(key, value) for key, value in settings.items() if key not in words.UNSAID]
    text = words.DECODERS[name] if is_built_in else short_name(name)
    text += f" with {listed(own)}" if own else ""
    if header["units"] < session.tables.shape[1]:
        text += f" on {header['units']} of the channels"
    laws = {
        each.settings["cursor.dynamics"]
        for each in session.timeline.stretches
        if session.info["blocks"][each.block_index]["control"] == "decoder"
    }
    with suppress(InputError):  # An old session doesn't hold the law of a lab's own decoder.
        decoder = logged_stand_in(data) or decoder_from_bytes(data)
        if laws <= {"auto"}:
            text += f", which {words.LAWS[decoder.law]}"
        if decoder.uses_target and not is_built_in:
            text += ", and was told the target"
    return text


def _scoring(session: StoredSession) -> Iterator[str]:
    scores = session.scores()
    if scores["bit_rate"] is not None:
        yield (
            f"The bit rate of the successful reaches (n = {scores['scored_targets']}) was their "
            "mean index of difficulty, log2((D − W/2 + W) / W) for a distance D and a target "
            "diameter W, divided by their mean movement time without the final hold (Li et al. "
            "2016)."
        )
    for key, recipe in scores.get("own_scores", {}).items():
        least = "" if recipe["least"] is None else f", and at least {recipe['least']:g}"
        yield (
            f"The score “{name_in_sentence(key, scores)}” was "
            f"{words.SUMMARIES[recipe['summary']].format(recipe['column'])}{least}."
        )
    if labels := session.labels:
        yield f"The trials were labelled by {listed(labels)}."
    if scores["assisted_targets"] or scores["catch_targets"]:
        yield "Assisted targets and catch trials were not scored."
    stream = scores.get("stream", {})
    if stream.get("latency_median_ms") is not None:
        moment = "arrival" if stream.get("latency_from") == "arrival" else "timestamp"
        yield (
            f"The median delay from the {moment} of a bin's last sample to the cursor's update was "
            f"{stream['latency_median_ms']:.1f} ms (99th percentile "
            f"{stream['latency_p99_ms']:.1f} ms)."
        )


def _differences(section: type[Section], values: Table) -> dict[str, Any]:
    usual = section().model_dump(mode="json")
    return {key: value for key, value in values.items() if value != usual.get(key)}


def _unusual(name: str, values: Table, *said: str) -> list[str]:
    changed = _differences(Settings.sections()[name], values)
    return [_plain(f"{name}.{key}", value) for key, value in changed.items() if key not in said]


def _plain(key: str, value: Any) -> str:
    return f"{key} = {json.dumps(value) if isinstance(value, list | dict) else _value(value, '')}"


def _value(value: Any, between: str) -> str:
    if isinstance(value, list):
        values = [_value(each, between) for each in value]
        return listed(values) if between == " and " else between.join(values)
    if isinstance(value, str):
        return value
    return f"{value:g}" if isinstance(value, float) else json.dumps(value)


def _in_brackets(items: Sequence[str]) -> str:
    return f" ({', '.join(items)})" if items else ""
