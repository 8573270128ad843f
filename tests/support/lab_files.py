"""A small recording whose every value is known, and writers of the files that labs keep."""

import re
import shlex
import struct
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np
import pytest

from bmitask import InputError, load_recording

BINS, UNITS, WIDTH = 600, 6, 0.05


def path_at(time):
    """A smooth movement, in cm."""
    return np.column_stack([8 * np.sin(1.3 * time), 6 * np.cos(0.9 * time + 1)]).round(6)


@cache
def sample():
    """Counts tuned to the movement, with spike times that fall into just those counts."""
    random = np.random.default_rng(0)
    time = (np.arange(BINS) + 0.5) * WIDTH
    position = path_at(time)
    counts = random.poisson(np.exp(0.5 + position @ random.normal(0, 0.08, (2, UNITS))))
    trains = [
        np.sort(np.repeat(time, unit) + random.uniform(-0.4, 0.4, unit.sum()) * WIDTH)
        for unit in counts.T
    ]
    return SimpleNamespace(time=time, position=position, counts=counts, trains=trains)


def npz(**arrays):
    np.savez("data.npz", **arrays)
    return Path("data.npz")


def cells(items):
    """What SciPy saves as a MATLAB cell array."""
    array = np.empty(len(items), object)
    for index, item in enumerate(items):
        array[index] = item
    return array


def structs(**fields):
    """What SciPy saves as a MATLAB struct array, from a list for each field."""
    return np.rec.fromarrays([cells(items) for items in fields.values()], names=list(fields))


def assert_is_sample(recording, tolerance=1e-9):
    np.testing.assert_array_equal(recording.spikes, sample().counts)
    np.testing.assert_allclose(recording.position, sample().position, atol=tolerance, rtol=0)
    assert recording.bin_width == WIDTH


def refused(path, **options):
    """The message of a file that must be refused."""
    with pytest.raises(InputError) as caught:
        load_recording(path, **options)
    return str(caught.value)


def save_mat73(path, variables):
    """As MATLAB's ``save -v7.3``. A list is a cell array, and a tuple of dicts a struct array."""

    def references(items):
        refs = file.require_group("#refs#")
        made = [put(refs, str(next(numbers)), item).ref for item in items]
        return np.array(made, h5py.ref_dtype)[:, None]

    def put(group, name, value):
        if isinstance(value, dict):
            item, kind = group.create_group(name), "struct"
            for key, field in value.items():
                put(item, key, field)
        elif isinstance(value, tuple):
            item, kind = group.create_group(name), "struct"
            for key in value[0]:
                item[key] = references([element[key] for element in value])
        elif isinstance(value, list):
            item, kind = group.create_dataset(name, data=references(value)), "cell"
        elif isinstance(value, str):
            codes = np.array([[ord(letter)] for letter in value], np.uint16)
            item, kind = group.create_dataset(name, data=codes), "char"
        else:
            item, kind = group.create_dataset(name, data=np.atleast_2d(value).T * 1.0), "double"
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    numbers = iter(range(10**6))
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with Path(path).open("r+b") as raw:
        raw.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def save_xdf(path, *streams, value_format="double64", chunk=None):
    """Each stream is (name, type, rate, times, values, [(label, unit), ...])."""

    def packed(tag, body):
        return struct.pack("<BIH", 4, len(body) + 2, tag) + body

    parts = [b"XDF:", packed(1, b"<info><version>1.0</version></info>")]
    for number, (name, kind, rate, times, values, channels) in enumerate(streams, 1):
        key = struct.pack("<I", number)
        described = "".join(
            f"<channel><label>{label}</label><unit>{unit}</unit></channel>"
            for label, unit in channels
        )
        header = (
            f"<info><name>{name}</name><type>{kind}</type><nominal_srate>{rate}</nominal_srate>"
            f"<channel_count>{values.shape[1]}</channel_count>"
            f"<channel_format>{value_format}</channel_format>"
            f"<desc><channels>{described}</channels></desc></info>"
        )
        cells = "<f4" if value_format == "float32" else "<f8"
        rows = np.empty(
            len(times), [("", "u1"), ("time", "<f8"), ("values", cells, values.shape[1:])]
        )
        rows["f0"], rows["time"], rows["values"] = 8, times, values
        parts.append(packed(2, key + header.encode()))
        for some in np.split(rows, range(chunk, len(rows), chunk) if chunk else 1):
            parts.append(packed(3, key + struct.pack("<BI", 4, len(some)) + some.tobytes()))
        parts.append(packed(6, key + b"<info></info>"))
    Path(path).write_bytes(b"".join(parts))


def notes_of(recording):
    return "\n".join(recording.notes)


def advised(message, which=0):
    """The options that a message tells its reader to pass, as keywords."""
    advice = re.findall(r"[Pp]ass (--.+?)(?:[.;,](?:\s|$)|$)", message)[which]
    return as_keywords(shlex.split(advice))


def as_keywords(words):
    return {
        flag[2:].replace("-", "_"): float(value) if re.fullmatch(r"-?[\d.]+", value) else value
        for flag, value in zip(words[::2], words[1::2], strict=True)
    }


def save_nwb(*series, trains=None, observed=None, invalid=(), trials=None, module=None):
    """With PyNWB, as ``a.nwb``. ``trials`` has a list for each column."""
    from pynwb import NWBHDF5IO, NWBFile

    file = NWBFile("test", "test", datetime(2020, 1, 1, tzinfo=UTC))
    for unit, train in enumerate(sample().trains if trains is None else trains):
        more = {} if observed is None else {"obs_intervals": np.array(observed[unit], float)}
        file.add_unit(spike_times=train, **more)
    add = file.create_processing_module(module, module).add if module else file.add_acquisition
    for each in series:
        add(each)
    for start, stop in invalid:
        file.add_invalid_time_interval(start, stop)
    for name, values in (trials or {}).items():
        if name not in ("start_time", "stop_time"):
            file.add_trial_column(name, name, index=np.ndim(values[0]) == 2)
    for row in zip(*(trials or {}).values(), strict=True):
        file.add_trial(**dict(zip(trials, row, strict=True)))
    with NWBHDF5IO("a.nwb", "w") as io:
        io.write(file)
    return "a.nwb"


def series(name, data, unit="cm", **timing):
    from pynwb import TimeSeries

    return TimeSeries(name=name, data=data, unit=unit, **timing)


def save_sorting(folder, trains, rate=30000, groups=None):
    """As Kilosort and Phy leave it. Cluster numbers have gaps, as after merging."""
    Path(folder).mkdir()
    times = np.rint(np.concatenate(trains) * rate).astype(np.uint64)
    ids = np.repeat(np.arange(len(trains)) * 3, [len(train) for train in trains])
    np.save(f"{folder}/spike_times.npy", np.sort(times)[:, None])
    np.save(f"{folder}/spike_clusters.npy", ids[np.argsort(times)].astype(np.int32))
    Path(folder, "params.py").write_text(
        f"dat_path = 'raw.bin'\nsample_rate = {rate}.\nopen('sprung', 'w')\n"
    )
    if groups:
        rows = [f"{3 * unit}\t{group}" for unit, group in enumerate(groups)]
        Path(folder, "cluster_group.tsv").write_text("\n".join(["cluster_id\tgroup", *rows]))
    return folder
