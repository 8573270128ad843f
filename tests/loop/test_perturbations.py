"""Perturbations of the decoder, and orthogonal assistance."""

from itertools import islice
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.io import loadmat

import bmitask
from bmitask import Aim, InputError, Vector
from bmitask.core.channels import Channels
from bmitask.decoding.loading import copy_decoder
from bmitask.loop.assistance import orthogonal
from bmitask.loop.engine import Engine
from bmitask.loop.frame import Command, Input
from bmitask.loop.perturbations import screening
from bmitask.loop.perturbations.manifold import Manifold
from bmitask.loop.perturbations.screening import screened
from bmitask.paradigm.space import THE_PLANE, space_of
from bmitask.session.plan import make_plan
from bmitask.session.replay import verify
from bmitask.session.run import Run
from support.real_data import data_path

pytestmark = pytest.mark.slow
WITHIN, OUTSIDE = "within-manifold", "outside-manifold"
QUICK = {"calibration.duration": 40, "neurons.count": 48, "neurons.depth": 8}


@pytest.fixture(scope="module")
def golub():
    return loadmat(data_path("golub2018", "exampleData.mat"), simplify_cells=True)


def real_manifold(mapping):
    spread = 1 / np.diag(mapping["Sigma_u"])
    loadings, private = mapping["L"] * spread[:, None], mapping["Ph"] * spread**2
    return Manifold.of(mapping["mu_u"], spread**2, loadings, private)


def test_the_real_intuitive_mapping_of_permuted_counts_is_the_real_perturbed_one(golub):
    intuitive, perturbed = (golub["expParams"][f"{k}Mapping"] for k in ("intuitive", "perturbed"))
    manifold, counts = (
        real_manifold(intuitive),
        np.hstack(golub["afterLearning"]["clouds"]["spikes"]).T,
    )
    # Their Σz is the factors' SD in a sample, and ours is that of the fitted model.
    assert intuitive["K"] @ manifold.to_factors == pytest.approx(intuitive["M2"], abs=0.01)
    order = perturbed["eta"].argmax(axis=1)
    changed = manifold.mean + manifold.permuted(WITHIN, order, counts - manifold.mean)
    ours = changed @ intuitive["M2"].T + intuitive["m0"]
    theirs, before = (counts @ each["M2"].T + each["m0"] for each in (perturbed, intuitive))
    assert np.linalg.norm(ours - theirs) < 0.001 * np.linalg.norm(theirs)
    assert np.linalg.norm(ours - before) > np.linalg.norm(theirs)


def test_permuting_real_units_reads_from_outside_the_manifold(golub):
    real = golub["expParams"]["intuitiveMapping"]
    manifold, order = real_manifold(real), np.random.default_rng(0).permutation(86)
    ours = real["M2"] @ manifold.permuted(OUTSIDE, order, np.eye(86)).T
    theirs = real["K"] @ real["Sigma_z"] @ real["beta"] @ np.eye(86)[order] @ real["Sigma_u"]
    assert ours == pytest.approx(theirs, abs=1e-6)
    within = ours @ np.linalg.pinv(manifold.to_factors) @ manifold.to_factors
    assert np.linalg.norm(within) < 0.6 * np.linalg.norm(ours)


@pytest.mark.parametrize("disturbance", [0.4, 1])
def test_screening_finds_the_disturbance_that_was_asked_for(disturbance):
    random = np.random.default_rng(0)
    reads = np.linalg.pinv(carries := random.standard_normal((2, 10))).T
    order, found = screened(reads, carries, np.eye(2), disturbance, random)
    response = reads @ carries[:, order].T
    assert sorted(order) == list(range(10))
    assert response == pytest.approx(np.array(found["response"]), abs=1e-6)
    assert np.linalg.norm(response - np.eye(2)) / 2**0.5 == pytest.approx(disturbance, abs=0.05)
    assert "message" not in found
    assert "The nearest" in screened(reads, carries, np.eye(2), 2, random)[1]["message"]


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    kinds = ["none", "subset", WITHIN, OUTSIDE, WITHIN, "none"]
    blocks = [{"duration": 3, "name": kind, "perturbation": {"kind": kind}} for kind in kinds]
    settings = QUICK | {"blocks": blocks, "monkey.learns": "re-aim"}
    out = tmp_path_factory.mktemp("perturbed")
    return bmitask.simulate("center-out", decoder="kalman", settings=settings, out=out)


def test_a_session_logs_each_mapping_and_replays(session):
    subset, within, outside, again, washout = session.mappings
    assert (len(subset["channels"]), washout["kind"]) == (12, "none")
    assert [each["time_s"] for each in session.mappings] == [43.01, 46.01, 49.01, 52.01, 55.01]
    assert within["order"] == again["order"] != sorted(within["order"])
    assert np.linalg.matrix_rank(within["matrix"]) == 10
    assert within["disturbance"] == pytest.approx(outside["disturbance"], abs=0.1)
    assert verify(session).identical
    assert session.decoder.input_steps.remapping is None


def test_in_real_time_no_mapping_is_screened_in_a_tick(session, monkeypatch):
    screenings, screen = [], screening.screened
    monkeypatch.setattr(screening, "screened", lambda *each: screenings.append(1) or screen(*each))
    blocks = [{"duration": 0.1}, {"duration": 5, "perturbation": {"kind": WITHIN}}]
    plan = make_plan("center-out", session.decoder, {"blocks": blocks, "perturbation.seed": 77})
    run = Run(plan, SimpleNamespace(read=lambda frame: Input()), real_time=True)
    ticks = run.ticks()

    def mappings_in(count):
        frames = islice(ticks, count)
        return [each["kind"] for f in frames for kind, each in f.events if kind == "mapping"]

    assert (mappings_in(1), len(screenings)) == ([], 1)
    assert (mappings_in(20), len(screenings)) == ([WITHIN], 1)
    run.requests.submit("set", {"perturbation.kind": OUTSIDE})
    assert len(screenings) == 2
    assert (mappings_in(5), len(screenings)) == ([OUTSIDE], 2)


def test_the_report_and_the_methods_tell_of_them(session):
    methods = session.methods()
    assert "12 random channels by 90°" in methods
    assert methods.count("permuted the calibration's 10 latent factors") == 1
    assert "perturbation.kind" not in methods
    assert "In green trials, the decoder was perturbed." in session.report().html()


def decoded(decoder, counts, commands=(), **settings):
    """The velocities that the loop decodes from these bins, and its mappings."""
    plan = make_plan("center-out", decoder, settings)
    engine = Engine(plan.settings, plan.blocks, plan.hand_law, Channels(decoder.units))
    engine.install(copy_decoder(decoder))
    frames = [engine.step(Input(commands=commands))]
    frames += [engine.step(Input(counts=row)) for row in counts]
    events = [detail for frame in frames for kind, detail in frame.events if kind == "mapping"]
    return np.array([frame.decoded.velocity for frame in frames[1:]]), events


def fitted_on(session, name, **settings):
    return bmitask.create_decoder(name, closed_loop=True, **settings).fit(session.recording())


@pytest.mark.parametrize("dropped", [[], list(range(20))])
def test_a_subset_is_the_same_as_turning_those_units_weights(session, dropped):
    decoder, counts = fitted_on(session, "population-vector"), session.spikes[:20]
    # With one scale for both axes, a unit's weights are its decoding direction.
    decoder.parameters["control_line"][0] = decoder.parameters["control_line"][0, 0]
    settings = {
        "perturbation.kind": "subset",
        "perturbation.share": 0.5,
        "channels.exclude": dropped,
    }
    ours, (mapping,) = decoded(decoder, counts, **settings)
    assert len(mapping["channels"]) == 24
    weights = decoder.parameters["weights"]
    weights[mapping["channels"]] = weights[mapping["channels"]] @ [[0, 1], [-1, 0]]
    assert ours == pytest.approx(decoded(decoder, counts, **{"channels.exclude": dropped})[0])


@pytest.mark.parametrize("kind", [WITHIN, OUTSIDE])
def test_the_logged_matrix_is_what_moved_the_cursor(session, kind):
    mapping = next(each for each in session.mappings if each["kind"] == kind)
    counts, decoder = session.spikes[:20], session.decoder
    command = (Command("set", kind, "perturbation.kind"),)
    ours, (event,) = decoded(decoder, counts, command)
    assert event["order"] == mapping["order"]
    plain = copy_decoder(decoder)
    plain.form = "features"
    changed = mapping["mean"] + (counts - mapping["mean"]) @ mapping["matrix"].T
    assert ours == pytest.approx([complex(*plain.step(row).velocity) for row in changed])


def test_a_decoder_of_square_roots_is_disturbed_as_screened(session):
    decoder = fitted_on(session, "kalman", sqrt=True)
    stored = decoder.loop_parameters
    resting, moving = (
        np.tile((stored["mean"] + speed * stored["velocity_tuning"][0]) ** 2, (30, 1))
        for speed in (0, 3)
    )

    def answer(**settings):
        (first, _), (second, events) = (decoded(decoder, x, **settings) for x in (resting, moving))
        return second[-1] - first[-1], events

    ours, (mapping,) = answer(**{"perturbation.kind": WITHIN})
    assert ours / answer()[0] == pytest.approx(
        complex(*np.array(mapping["response"])[:, 0]), abs=0.2
    )


@pytest.mark.parametrize(
    ("decoder", "settings", "message"),
    [
        ("hand", {"perturbation.kind": "subset"}, "Add --decoder NAME"),
        ("point-process", {"perturbation.kind": OUTSIDE}, "needs counts"),
        ("kalman", {"perturbation.kind": WITHIN, "neurons.count": 8}, "from 9 to 2,048 units"),
        ("kalman", {"perturbation.kind": "subset", "adaptation.method": "rml"}, "stay as they are"),
    ],
)
def test_one_that_makes_no_sense_is_refused_before_the_session(decoder, settings, message):
    with pytest.raises(InputError, match=message):
        bmitask.simulate("center-out", decoder=decoder, settings=settings, duration=1)


def test_orthogonal_assistance_leaves_the_movement_toward_the_goal_alone():
    position, velocity, moving = orthogonal(
        (3 + 5j, 8 - 2j, False), 0.75, Aim(1 + 9j), 1, THE_PLANE
    )
    assert (position, velocity, moving) == (pytest.approx(1.5 + 5j), pytest.approx(2 - 2j), False)
    space = space_of(("x", "y", "z"))
    output = space.zero, Vector((4, 4, -4)), True
    assert orthogonal(output, 1, Aim(Vector((0, 0, 9))), space.zero, space)[1] == (0, 0, -4)
    assert orthogonal(output, 1, None, space.zero, space) == output


def test_full_orthogonal_assistance_keeps_a_reach_straight(session, tmp_path):
    settings = QUICK | {"assist.level": 1, "assist.fade": 1e6, "assist.kind": "orthogonal"}
    assisted = bmitask.simulate(
        "center-out", decoder=session.decoder, settings=settings, duration=10, out=tmp_path
    )
    assert assisted.trials["cursor_angle_deg"].abs().max() < 0.01
    assert assisted.trials["hand_angle_deg"].abs().mean() > 3
    assert verify(assisted).identical


def test_a_mapping_ends_with_its_decoder_and_waits_for_the_next_fit(tmp_path):
    perturbed = {"duration": 1, "perturbation": {"kind": "subset"}}
    blocks = [perturbed, {"duration": 1, "decoder": "population-vector"}, perturbed]
    settings = QUICK | {"calibration.duration": 10, "blocks": blocks}
    session = bmitask.simulate("center-out", decoder="kalman", settings=settings, out=tmp_path)
    assert [each["kind"] for each in session.mappings] == ["subset", "none", "subset"]
    assert verify(session).identical


def test_a_short_calibration_does_not_make_a_perturbed_decoder_adapt():
    short = {"calibration.duration": 20, "calibration.mode": "watch"}
    blocks = [{"trials": 5}, {"perturbation": {"kind": WITHIN}}]
    assert make_plan("center-out", "kalman", short).learns_on
    assert not make_plan("center-out", "kalman", short | {"blocks": blocks}).learns_on
    assert not make_plan("manifold", "kalman", short).learns_on
