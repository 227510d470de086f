import cmath
import copy
import logging
import sys
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import hier_docking as hd
from hier_docking.controller.laws.smoothing import smooth_heading, smooth_position
from hier_docking.controller.plan import pose_along
from hier_docking.exact.arithmetic import is_psd, rationals, sqrt_above
from hier_docking.funnel import solver
from hier_docking.funnel.convex.design import design_convex_funnel
from hier_docking.model.scenario import Scenario
from hier_docking.verify.funnels.convex import check_convex
from hier_docking.verify.funnels.handover import check_handovers


def changed(scenario, path, value):
    data = section = scenario.model_dump()
    *parents, key = path.split(".")
    for parent in parents:
        section = section[parent]
    section[key] = value
    return Scenario.model_validate(data)


@pytest.mark.parametrize(
    ("name", "position", "heading"),
    [("paper", 0.15, 0.05), ("paper_weak", 0.20, 0.08), ("paper_real_loop", 0.25, 0.08)],
)
def test_the_shipped_scenarios_certify_their_bounds(shipped, name, position, heading):
    bound = shipped(name).error_bound
    assert 0 < bound.position <= position
    assert 0 < bound.heading <= heading


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("planner.disturbance", (0.002, 0, 0)),
        ("disturbance.current", (0.01, 0.01, 0.012)),
        ("disturbance.wind", (0.3, 0.3, 0.05)),
        ("loop.rate", 19),
        ("loop.delay", 0.06),
        ("loop.model_error", 0.06),
        ("loop.noise.position", 0.003),
        ("loop.noise.heading", 0.003),
        ("loop.noise.velocity", 0.004),
        ("loop.noise.yaw_rate", 0.004),
        ("force_limit", (40, 29, 20)),
        ("vessel.coriolis", "full"),
    ],
)
def test_every_assumption_is_in_the_certificate(shipped, path, value):
    controller = shipped("paper_real_loop")
    with pytest.raises(hd.CertificateError):
        check_convex(changed(controller.scenario, path, value), controller.funnels[0])


@pytest.mark.parametrize("channel", [0, 1])
@pytest.mark.parametrize(
    ("part", "key", "factor"),
    [("design", key, 0.9) for key in ("kp", "kd", "ramp", "blend", "error", "start_history")]
    + [("design", key, 1.1) for key in ("kp", "kd", "ramp")]
    + [("certificate", key, 0.9) for key in ("rate", "acceleration", "drift", "disturbance")]
    + [("certificate", "memory", -1), ("certificate", "decay", 2)],
)
def test_a_changed_number_fails_the_recheck(shipped, channel, part, key, factor):
    controller = shipped("paper_real_loop")
    data = copy.deepcopy(getattr(controller.funnels[0], part))
    data["channels"][channel][key] *= factor
    with pytest.raises(hd.CertificateError):
        check_convex(controller.scenario, replace(controller.funnels[0], **{part: data}))


def test_the_recheck_is_of_the_gains_that_the_law_runs_on(shipped):
    controller = shipped("paper")
    funnel = copy.deepcopy(replace(controller.funnels[0]))
    funnel.certificate["channels"][0]["kp"] = funnel.design["channels"][0]["kp"]
    funnel.design["channels"][0]["kp"] *= -1
    with pytest.raises(hd.CertificateError):
        check_convex(controller.scenario, funnel)


def test_a_malformed_certificate_or_a_short_hand_over_fails_the_recheck(replayed_berth):
    controller = replayed_berth
    with pytest.raises(hd.CertificateError, match="malformed"):
        check_convex(controller.scenario, replace(controller.funnels[0], certificate={}))
    check_handovers(controller)
    with pytest.raises(hd.CertificateError, match="hand-over rests"):
        check_handovers(replace(controller, settling=((0, 0.5), (9, 0))))


def test_a_solvers_near_miss_is_no_certificate(shipped, monkeypatch, tmp_path):
    from hier_docking.funnel.convex import design

    honest = design.solve_storage
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(design, "solve_storage", lambda *a: (honest(*a)[0] * 1.03, honest(*a)[1]))
    with pytest.raises(hd.NoControllerError, match="failed its recheck"):
        hd.synthesize(hd.load_scenario("paper"))


def test_exact_arithmetic_sees_the_smallest_negative_eigenvalue():
    assert is_psd(rationals([[1, 1], [1, 1]]))
    assert not is_psd(rationals([[1, 1], [1, 1 - 2**-53]]))
    assert not is_psd(rationals([[0, 1e-300], [1e-300, 1]]))
    for value in Fraction(2), Fraction(1, 10**40), Fraction(10**50 + 1):
        assert value <= sqrt_above(value) ** 2 < value * (1 + Fraction(1, 10**15))


def test_too_little_force_names_the_axis():
    weak = changed(hd.load_scenario("paper"), "force_limit", (40, 30, 2))
    with pytest.raises(
        hd.NoControllerError, match=r"too low: yaw needs about [\d.]+ N m and has 2\."
    ):
        hd.synthesize(weak)


def test_an_unlicensed_mosek_is_one_line(monkeypatch, caplog, tmp_path):
    (tmp_path / "mosek.py").write_text("class Error(Exception): ...\ndef Env(): raise Error(1008)")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "mosek", raising=False)
    monkeypatch.setattr(solver, "_mosek_obstacle", solver._mosek_obstacle.__wrapped__)
    with caplog.at_level(logging.WARNING):
        assert solver.choose_solver("auto") == "CLARABEL"
    assert caplog.messages == ["MOSEK is installed but has no valid licence"]
    with pytest.raises(hd.InputError, match="no valid licence"):
        solver.choose_solver("mosek")
    del sys.modules["mosek"]


def rotation(angle):
    c, s = np.cos(angle), np.sin(angle)
    return np.array([[c, -s, 0], [s, c, 0], [0, 0, 1]])


def extreme_residuals(scenario, funnel, random):
    """The true plant under the real law, with everything uncertain at an extreme. Returns how
    far its error acceleration is from the certificate's model, and the force."""
    loop, vessel, design = scenario.loop, scenario.vessel, funnel.design
    channels = [
        d | p for d, p in zip(design["channels"], funnel.certificate["channels"], strict=True)
    ]
    axes = {key: np.array([channels[i][key] for i in (0, 0, 1)]) for key in channels[0]}

    def signs(bounds):
        return np.array(bounds) * random.choice([-1, 1], np.shape(bounds))

    def on_rim(bounds):
        plane = cmath.rect(1, random.uniform(0, 7))
        return np.array([plane.real, plane.imag, signs(1)]) * bounds

    def nominal(t):
        plane = np.array(smooth_position(rows, 1, t, axes["ramp"][0], axes["blend"][0]))
        heading = smooth_heading(rows, 1, t, axes["ramp"][2], axes["blend"][2])
        return np.stack([plane.real, plane.imag, heading], axis=1)

    first = [0.0, 0, 0, random.uniform(0, 7), *map(random.choice, funnel.speeds)]
    rows = [
        first,
        [funnel.period, *pose_along(first, funnel.period), *map(random.choice, funnel.speeds)],
    ]
    commanded = funnel.period * random.uniform(0.5, 1.5)
    measured = commanded - random.choice([0, loop.delay])
    now = commanded + random.choice([0, 1 / loop.rate])

    angles = random.uniform(0, 7, 2)[[0, 0, 1]]
    shapes = np.linalg.cholesky(np.linalg.inv(axes["storage"]))
    error, rate = on_rim(np.einsum("aij,ja->ia", shapes, [np.cos(angles), np.sin(angles)]))
    pose = nominal(measured)[0] + error
    twist = rotation(pose[2]).T @ (
        nominal(measured)[1] + rate + signs(scenario.disturbance.current)
    )
    noise = loop.noise
    spread = [*[noise.position] * 2, noise.heading, *[noise.velocity] * 2, noise.yaw_rate]
    state = np.append(pose, twist) + signs(spread)
    force = np.array(funnel.law.kernel(funnel.law.parameters, [], rows, 0, commanded, state))

    rate_now = rate + (now - measured) * on_rim(axes["acceleration"])
    rate_now /= np.maximum([*[np.hypot(*rate_now[:2])] * 2, abs(rate_now[2])] / axes["rate"], 1)
    turned = (now - measured) * signs(axes["rate"][2] + scenario.disturbance.current[2])
    to_world = rotation(nominal(now)[0, 2] + error[2] + turned)
    body = to_world.T @ (nominal(now)[1] + rate_now)
    heavy, wear, spin = 1 + signs([loop.model_error] * 3)
    net = force + to_world.T @ signs(scenario.disturbance.wind)
    net -= spin * vessel.coriolis_tensor @ body @ body + wear * np.array(vessel.damping) @ body
    carried = (body[2] + signs(scenario.disturbance.current[2])) * np.array([-body[1], body[0], 0])
    true = to_world @ (np.linalg.solve(vessel.mass, net) / heavy + carried) - nominal(now)[2]

    added = axes["kd"] - axes["natural"]
    model = -(axes["kp"] * error + added * rate + wear * axes["natural"] * rate_now) / heavy
    residual = (true - model) / axes["disturbance"]
    return [np.hypot(*residual[:2]), abs(residual[2]), *(np.abs(force) / scenario.limit)]


@pytest.mark.parametrize("name", ["paper_real_loop", "berth_cybership_2"])
def test_the_derived_disturbance_and_force_bound_the_true_ones(name):
    scenario = hd.load_scenario(name)
    speeds = ((0, 0.18), (-0.05, 0.05), (-0.1, 0.1))
    if name == "berth_cybership_2":  # a full Coriolis matrix, and damping that is not symmetric
        noise = dict.fromkeys(("position", "heading", "velocity", "yaw_rate"), 0.001)
        scenario = changed(scenario, "loop", {"delay": 0.04, "model_error": 0.05, "noise": noise})
        speeds = ((-0.01, 0.04), (-0.01, 0.01), (-0.025, 0.025))
    funnel = design_convex_funnel(scenario, 3, speeds)
    check_convex(scenario, funnel)
    random = np.random.default_rng(1)
    shares = np.max([extreme_residuals(scenario, funnel, random) for _ in range(2000)], axis=0)
    assert np.all(shares < 1)
    assert np.all(shares[:2] > 0.5), "the samples are too tame to test anything"


def test_a_start_that_drag_would_stop_too_hard_is_refused(tmp_path):
    path = tmp_path / "draggy.yaml"
    path.write_text(
        "extends: paper\nforce_limit: [60, 60, 30]\nloop: {rate: 10}\n"
        "vessel: {damping: [[175, 0, 0], [0, 197, 0], [0, 0, 44]]}"
    )
    controller = hd.synthesize(hd.load_scenario(path))
    assert controller.is_winning([3.5, 1.5, 0, 0, 0, 0])
    assert not controller.is_winning([3.5, 1.5, 0, 0.18, 0, 0])
