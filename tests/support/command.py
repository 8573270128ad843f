"""Running the installed command."""

import json
import os
import subprocess
import sysconfig
from pathlib import Path

BMITASK = str(Path(sysconfig.get_path("scripts")) / "bmitask")


def run(*arguments, env=None, cwd=None):
    return subprocess.run(
        [BMITASK, *map(str, arguments)],
        capture_output=True,
        text=True,
        encoding="utf-8",
        env=os.environ | (env or {}),
        cwd=cwd,
        stdin=subprocess.DEVNULL,
    )


def run_json(*arguments, **options):
    """The JSON object of a command that must succeed."""
    result = run(*arguments, "--json", **options)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


def refusal(*arguments, **options):
    """The message of a command that must refuse its input."""
    result = run(*arguments, **options)
    assert result.returncode == 2, result.stderr
    assert "Traceback" not in result.stderr
    return result.stderr
