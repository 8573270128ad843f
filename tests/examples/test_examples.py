import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

import bmitask
from support.command import refusal, run_json

pytestmark = pytest.mark.slow

EXAMPLES = Path(__file__).parents[2] / "examples"
QUICK = ("--duration", 30, "--set", "calibration.duration=120")


def test_installed_examples_load_by_entry_point():
    source = shutil.copytree(EXAMPLES, "source")
    install = ["install", "--no-index", "--no-build-isolation", "--target", "site", f"./{source}"]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True, capture_output=True)
    env = {"PYTHONPATH": str(Path("site").resolve())}
    result = run_json("simulate", "shrinking", "--decoder", "smoothed", *QUICK, env=env)
    assert (result["task"], result["decoder"]) == ("shrinking", "smoothed")
    assert result["acquired"] > 5
    assert run_json("replay", result["session"], "--verify", env=env)["identical"]
    assert "robot arm" in run_json("list", env=env)["outputs"]["arm"]
    unseen = env | {"SDL_VIDEODRIVER": "dummy", "SDL_AUDIODRIVER": "dummy"}
    named = "--input=keyboard", "--output=arm", "--set=output.prot=1"
    assert "Did you mean 'output.port'" in refusal("play", "center-out", *named, env=unseen)


def test_files_in_the_current_folder_load_as_module_and_class():
    shutil.copytree(EXAMPLES, ".", dirs_exist_ok=True)
    plugins = ("shrinking_task:Shrinking", "--decoder", "smoothed_decoder:Smoothed")
    folder = run_json("simulate", *plugins, *QUICK, "--set", "task.step=0.5")["session"]
    assert bmitask.load_session(folder).trials.diameter_cm[:2].tolist() == [6, 3]
    assert "BMITASK_PLUGINS=shrinking_task" in refusal("replay", folder, "--verify")
    trusted = {"BMITASK_PLUGINS": "shrinking_task,smoothed_decoder"}
    assert run_json("replay", folder, "--verify", env=trusted)["identical"]


def test_the_example_decoder_conforms(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    bmitask.check_decoder("smoothed_decoder:Smoothed")


@pytest.mark.skipif(not find_spec("torch"), reason="optional: needs PyTorch")
def test_the_pytorch_example_is_stored_as_arrays():
    env = {"BMITASK_PLUGINS": str(EXAMPLES / "torch_decoder.py")}
    result = run_json("simulate", "center-out", "--decoder", env["BMITASK_PLUGINS"], *QUICK)
    assert "unstored" not in result
    assert result["success_rate"] >= 0.9
    verdict = run_json("replay", result["session"], "--verify", env=env)
    assert (verdict["identical"], verdict["from_log"]) == (True, False)
