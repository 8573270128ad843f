import subprocess
import sys

import pytest

from support.lsl import PATIENT, poisson, sender, unique_name

pytestmark = pytest.mark.slow

COMMANDS = """
import sys
from bmitask.cli.app import main

for line in sys.argv[1:]:
    sys.argv[1:] = line.split()
    try:
        main()
    except SystemExit as end:
        assert not end.code, line
    assert "numba" not in sys.modules, line
    # It would add half to the time of a short simulation.
    assert not (line.startswith("simulate") and "scipy.signal" in sys.modules), line
"""


def test_commands_that_read_no_voltage_never_import_numba():
    name = unique_name()
    lines = [
        "--help",
        "simulate center-out --duration 5 --set calibration.duration=20 --set neurons.count=12 "
        "--out s",
        "replay s --verify",
        "report s --out s.html",
        "export s --out s.nwb",
        "decode s.nwb --decoder wiener",
        f"live center-out --stream {name} --decoder s --headless --duration 0.3 "
        + " ".join(PATIENT),
    ]
    with sender(name, poisson(2000)):
        result = subprocess.run([sys.executable, "-c", COMMANDS, *lines], capture_output=True)
    assert result.returncode == 0, result.stderr.decode()
