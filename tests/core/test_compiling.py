"""The cache of compiled code, on a package of one small loop."""

import runpy
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest

from bmitask import InputError

pytestmark = pytest.mark.slow

SOURCE = """
from pathlib import Path
from bmitask.core.compiling import array_of, cached_compiler

def _first(values):
    return values[0] + 1

with cached_compiler(Path(__file__).parent) as compiler:
    first = compiler(_first, array_of(float, 1, readonly=True))
"""


@pytest.fixture
def package(tmp_path, monkeypatch):
    for variable in ("XDG_CACHE_HOME", "HOME"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    (tmp_path / "loops").mkdir()
    (tmp_path / "loops" / "loop.py").write_text(SOURCE)
    return tmp_path / "loops"


def compiles(package):
    """Whether it had to. It must work either way."""
    names = runpy.run_path(str(package / "loop.py"))
    assert names["first"](np.ones(2)) == 2
    with pytest.raises(TypeError):
        names["first"](np.ones(2, int))
    return names["compiler"].compiled_anew


def test_it_compiles_again_only_when_any_file_of_the_package_changes(package):
    assert [compiles(package), compiles(package)] == [True, False]
    (package / "called.py").write_text("")
    assert [compiles(package), compiles(package)] == [True, False]


@pytest.mark.parametrize("damage", ["empty", "cut", "one bit"])
def test_a_damaged_cache_is_replaced(package, damage):
    compiles(package)
    (archive,) = package.glob("__pycache__/*")
    data = bytearray(archive.read_bytes())
    data[len(data) // 2] ^= 1
    archive.write_bytes({"empty": b"", "cut": data[:2000], "one bit": data}[damage])
    assert [compiles(package), compiles(package)] == [True, False]


def test_it_works_however_little_can_be_written(package, monkeypatch):
    # Permissions don't stop root, but a file in a folder's place stops anyone.
    (package / "__pycache__").touch()
    assert [compiles(package), compiles(package)] == [True, False]
    Path("home").rename("elsewhere")
    Path("home").touch()
    assert [compiles(package), compiles(package)] == [True, True]
    monkeypatch.setattr(tempfile, "tempdir", str(package / "__pycache__"))
    assert compiles(package)


def test_two_processes_can_start_at_once(package):
    both = [subprocess.Popen([sys.executable, package / "loop.py"]) for _ in range(2)]
    assert [each.wait() for each in both] == [0, 0]
    assert len(list(package.glob("__pycache__/*"))) == 1
    assert not compiles(package)


def test_a_disabled_compiler_is_named(package, monkeypatch):
    monkeypatch.setattr("numba.config.DISABLE_JIT", 1)
    with pytest.raises(InputError, match="NUMBA_DISABLE_JIT"):
        compiles(package)
