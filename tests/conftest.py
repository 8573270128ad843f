"""What holds for every test: LSL on loopback, scratch folders, and seeded properties."""

import gc
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import locket
import pytest
from hypothesis import settings

LOOPBACK_LSL = """[ports]
IPv6 = disable

[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
Interfaces = {127.0.0.1}

[lab]
KnownPeers = {127.0.0.1}
"""

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    # Set before any test module is imported, and inherited by every child process.
    scratch = tempfile.TemporaryDirectory(prefix="bmitask-tests-")
    config.add_cleanup(scratch.cleanup)
    lsl_config = Path(scratch.name, "lsl_api.cfg")
    lsl_config.write_text(LOOPBACK_LSL)
    os.environ["LSLAPICFG"] = str(lsl_config)
    os.environ["XDG_DATA_HOME"] = scratch.name
    if os.environ.get("BMITASK_DATA"):
        os.environ["BMITASK_DATA"] = str(Path(os.environ["BMITASK_DATA"]).resolve())


def pytest_sessionstart(session):
    """Before the workers start, or each would compile the loops during a test in real time."""
    if session.config.getoption("numprocesses", None):
        subprocess.run([sys.executable, "-c", "import bmitask.voltage.compiled"], check=True)


def pytest_collection_finish():
    gc.freeze()  # Or every full search for garbage goes through all the libraries again.


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """Many tests wait on a stream in real time, and leave their core idle."""
    return (os.cpu_count() or 1) + 2


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def made_once(tmp_path_factory):
    """Gives a folder that ``make(folder)`` has filled, for all workers. Tests only read it."""
    root = tmp_path_factory.getbasetemp()
    root = root.parent if "PYTEST_XDIST_WORKER" in os.environ else root

    def folder_from(make):
        folder = root / f"{make.__module__}.{make.__name__}"
        with locket.lock_file(f"{folder}.lock"):
            if not folder.exists():
                scratch = tmp_path_factory.mktemp(make.__name__)
                make(scratch)
                scratch.rename(folder)
        return folder

    return folder_from


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """Where everything that the tests need is installed, a skip would hide a fault.

    Only the rights of root can't be installed, and PyTorch is optional.
    """
    report = yield
    excused = report.skipped and any(word in report.longrepr[2] for word in ("root", "optional:"))
    if report.skipped and os.environ.get("BMITASK_NO_SKIPS") and not excused:
        report.outcome = "failed"
        report.longrepr = f"BMITASK_NO_SKIPS is set, but this test skipped: {report.longrepr}"
    return report
