from pathlib import Path

import pytest

from bmitask import InputError
from bmitask.settings.layers import parse_assignments, read_table, user_table

CLEAN = '[task]\nhold = 0.5\n[decoder]\nsqrt = true # for Poisson noise\n[subject]\nid = "José"\n'
TABLE = {"task": {"hold": 0.5}, "decoder": {"sqrt": True}, "subject": {"id": "José"}}


def saved(content):
    path = Path("mes réglages.toml")
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        CLEAN.replace("\n", "\r\n\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("[task]\nhold", "[Task]\nHOLD"),
        CLEAN.replace("[task]\nhold", "task.hold"),
        CLEAN.replace("true", "TRUE"),
        CLEAN.replace("0.5", "0,5"),
        CLEAN.replace(" = ", "\u00a0=\u00a0"),
        CLEAN.replace('"José"', "“José”"),
    ],
)
def test_toml_as_people_save_it(content):
    assert read_table(saved(content)) == TABLE


def test_valid_text_is_never_repaired():
    table = read_table(saved('a = True\nb = "“x” = 0,5"\nc = [0,5]\n'))
    assert table == {"a": True, "b": "“x” = 0,5", "c": [0, 5]}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("duration = 1,000\n", "'duration = 1,000'"),
        ("My settings\n" + CLEAN, "line 1"),
        ("[task]\nhold = 1\nHold = 2\n", "task.hold twice"),
        (CLEAN.encode() + b"# caf\xe9\n", "line 7 has a character in another encoding"),
        (CLEAN.encode("utf-16")[:-1], "cut short"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "isn't a text file"),
        ("a = " + "[" * 5000, "isn't valid TOML"),
        ("a = " + "9" * 5000, "isn't valid TOML"),
        ("#" * (2 << 20), "larger than"),
    ],
    ids=range(9),
)
def test_a_faulty_file_names_its_fault(content, cause):
    with pytest.raises(InputError, match=cause):
        read_table(saved(content))


def test_a_guessed_code_page_is_reported(caplog):
    read_table(saved(CLEAN.encode("cp1252")))
    assert "read as cp1252" in caplog.text


def test_assignments_go_over_the_file():
    table = user_table(saved(CLEAN), ["Task.Hold=0.2", "subject.id=2024-01-31", "task.size=2"])
    assert table["task"] == {"hold": 0.2, "size": 2}
    assert table["subject"] == {"id": "2024-01-31"}
    with pytest.raises(InputError, match="KEY=VALUE"):
        parse_assignments(["task.hold"])
