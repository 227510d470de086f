"""The names, arguments and module paths that the release's manual offers."""

import inspect
import math

import numpy as np
import pytest

import hier_docking as hd
from hier_docking import general as hg
from hier_docking.controller.allocation import Allocator
from hier_docking.model.loading import load_vessel

SCENARIOS = """paper paper_weak paper_real_loop paper_sos paper_bound whole_basin berth undock
    berth_full_size basin_berth berth_cybership_2 berth_enterprise berth_drillship"""
# The leading arguments in their order, and then those that are given by keyword.
ARGUMENTS = [
    (hd.load_scenario, "source berth", ""),
    (hd.synthesize, "scenario progress", ""),
    (hd.load_controller, "path", ""),
    (Allocator, "thrusters lost", ""),
    (hg.System, "dynamics inputs disturbances", ""),
    (hg.AbstractModel, "dynamics states inputs period", "disturbances jumps"),
    (hg.Specification, "", "safe avoid target stay"),
    (hg.find_tracker, "system abstract pi", "initial_error settings start progress"),
    (hg.synthesize, "tracker specification cells inputs", "reachability"),
    (hg.find_policy, "model grid inputs period specification", "tube"),
    (hg.Grid, "lower upper shape wraps", ""),
    (
        hg.Settings,
        "",
        "storage_degree law_degree multiplier_degree pieces time_degree time_varying_law weights "
        "tolerance iterations largest_gram solver",
    ),
]


@pytest.mark.parametrize(("function", "leading", "keywords"), ARGUMENTS)
def test_arguments_keep_their_names_and_places(function, leading, keywords):
    names = list(inspect.signature(function).parameters)
    assert names[: len(leading.split())] == leading.split()
    assert set(names) >= set(keywords.split())


@pytest.mark.parametrize("name", SCENARIOS.split())
def test_a_shipped_scenario_loads_by_name(name):
    assert hd.load_scenario(name).target == hd.load_scenario(f"{name}.yaml").target


@pytest.mark.parametrize("name", ["psv_1_30", "cybership_2", "enterprise", "drillship"])
def test_a_shipped_vessel_loads_by_name(name):
    assert load_vessel(name).hull


def test_the_manuals_first_example(files, tmp_path):
    lines = []
    scenario = hd.load_scenario(files / "convex.yaml", berth="anchorage")
    hd.synthesize(scenario, progress=lines.append).save(tmp_path / "new.npz")
    assert lines
    controller = hd.load_controller(tmp_path / "new.npz")
    assert controller.scenario.target == scenario.target
    assert min(controller.error_bound.position, controller.error_bound.heading) > 0
    state = [7.0, 2.5, 3.0, 0, 0, 0]
    run = controller.start(state)
    assert np.all(np.abs(run.force(0.0, state)) <= [60.05, 51.68, 52.3])
    assert list(run.force(0.02, [math.nan] * 6)) == [0, 0, 0]
    assert len(run.reference(0.02)) == 6


def test_errors_keep_their_names(files):
    with pytest.raises(hd.InputError):
        hd.load_controller(files / "convex.yaml")
    with pytest.raises(hd.NotWinningError):
        hd.load_controller(files / "convex.npz").start([-5, -5, 0, 0, 0, 0])
    assert issubclass(hd.NoControllerError, Exception)
    assert issubclass(hd.CertificateError, Exception)


def test_a_stored_vessel_is_allocated_as_it_was(files):
    allocator = Allocator(load_vessel(files / "drillship.yaml").thrusters, lost=["bow_port"])
    assert np.degrees(allocator.angles) == pytest.approx([0, -75, 75, 0, 60, 60])
    then = [[0.4082, 0], [0, 0], [0.091, 0.3395], [0.4082, 0], [0.2042, 0.3538], [-0.1116, -0.1932]]
    assert allocator.allocate([1.0, 0.5, 0.2]) == pytest.approx(np.array(then), abs=1e-4)


def test_the_manuals_allocation_example():
    allocator = Allocator(load_vessel("drillship").thrusters, lost=["bow_port"])
    assert allocator.allocate([1.0, 0.5, 0.2]).shape == (6, 2)
    assert len(allocator.angles) == 6
    assert Allocator(load_vessel("enterprise").thrusters).angles[0] is None


def test_the_general_method():
    mass = hg.System(lambda x, u, w: [x[1], u[0]], inputs=[(-1, 1)])
    point = hg.AbstractModel(lambda x, u, w: [u[0]], [(0, 20)], [(-0.5, 0.5)], period=8)
    settings = hg.Settings(time_degree=2, pieces=4, iterations=2, weights=(1, 0))
    tracker = hg.find_tracker(mass, point, lambda x, u: [x[0], u[0]], settings=settings)
    tracker.verify()
    assert tracker.certificate
    assert len(tracker.history) >= 1
    assert tracker.bound[0] >= 0.5
    assert tracker.admits([5, 0], [5, 0])
    assert abs(tracker.control(0.0, [5, 0], [5, 0.5])[0]) <= 1

    controller = hg.synthesize(tracker, hg.Specification(target=[(10, 20)]), [40], [5])
    assert controller.tracker is tracker
    assert controller.policy.winning.any()
    assert controller.specification
    assert controller.is_winning([5, 0])
    run = controller.start([5, 0])
    assert run.reference(run.arrives_by)[0] >= 10
    assert abs(run.control(0.0, [5, 0])[0]) <= 1


@pytest.mark.parametrize(
    ("kind", "functions"),
    [
        (hg.IntervalModel, [lambda lower, upper, u: ([u[0]], [u[0]])]),
        (hg.MixedMonotone, [lambda x, x_hat, u: [u[0]]]),
        (hg.GrowthBound, [lambda x, u: [u[0]], lambda u: [[0.0]]]),
    ],
)
def test_the_symbolic_step_alone(kind, functions):
    model = kind(*functions, disturbance=0.01, steps=4, invariant=[0])
    grid, task = hg.Grid((0.0,), (10.0,), (20,), (False,)), hg.Specification(target=[(7, 10)])
    policy = hg.find_policy(model, grid, [[-1.0], [0.0], [1.0]], 1.0, task, tube=False)
    for table in policy.free, policy.winning, policy.rank, policy.choice:
        assert table.shape == (20,)
    assert policy.is_winning([2.2])
    assert list(policy.input([2.2])) == [1]
    assert policy.periods_left([2.2]) >= 5
