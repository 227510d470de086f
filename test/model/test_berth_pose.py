"""A berth as a pose, from its file to the cells that synthesis and the checker accept."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hier_docking import load_scenario
from hier_docking.controller.funnel import ErrorBound
from hier_docking.model.geometry import in_target, shape_of
from hier_docking.model.grid import Grid
from hier_docking.model.harbour import Target
from hier_docking.synthesis.free_space import target_cells
from hier_docking.verify.tables.cells import cells_in_target

POSE = "{north: 3, east: 5, heading_deg: 35, tolerance: {along: 0.5, across: 0.2, heading_deg: 3}}"
BASE = "vessel: psv_1_30\nworkspace: {north: [0, 10], east: [0, 10]}\n"


def test_the_room_lies_along_and_across_the_heading(write):
    target = load_scenario(write(f"{BASE}target: {POSE}")).target
    assert (target.centre, target.half_widths) == ((3, 5), (0.5, 0.2))
    assert np.degrees([target.bearing, *target.heading_arc]) == pytest.approx([35, 32, 38])
    assert shape_of(target).area == pytest.approx(0.4)
    steps = np.array([0.49, 0.51, -0.19j, -0.21j]) * np.exp(1j * target.bearing)
    poses = np.column_stack([3 + steps.real, 5 + steps.imag, [target.bearing] * 4])
    assert in_target(target, poses).tolist() == [True, False, True, False]
    assert Target.model_validate_json(target.model_dump_json()) == target


def test_a_box_has_the_same_properties():
    box = Target(north=(1, 3), east=(4, 5))
    assert (box.centre, box.bearing, box.half_widths) == ((2, 4.5), 0, (1, 0.5))


def test_scale_takes_the_room_along_but_not_the_angles(write):
    target = load_scenario(write(f"{BASE}target: {POSE}\nscale: 4")).target
    assert (target.centre, target.half_widths) == ((12, 20), (2, 0.8))
    assert np.degrees(target.heading_arc) == pytest.approx([32, 38])


def test_either_form_replaces_the_other_when_extending(write):
    write(f"{BASE}target: {POSE}", "pose.yaml")
    box = write("extends: pose.yaml\ntarget: {north: [1, 2], east: [1, 2]}", "box.yaml")
    assert load_scenario(box).target == Target(north=(1, 2), east=(1, 2))
    assert load_scenario(write(f"extends: box.yaml\ntarget: {POSE}")).target.centre == (3, 5)


@pytest.mark.parametrize(
    ("target", "cause"),
    [
        ("{north: 3, east: 5, heading_deg: 35}", "target.north: must be a list"),
        (POSE.replace("35", "[30, 40]"), "target.heading_deg: must be one number"),
        (POSE.replace("0.2", "-0.2"), "target.tolerance.across: must be greater than 0"),
        (POSE.replace("north: 3", "north: 30"), "target.north: lies outside the workspace"),
    ],
)
def test_a_mixed_or_impossible_berth_is_refused(refusal, target, cause):
    assert cause in refusal(f"{BASE}target: {target}")


@given(st.floats(-360, 360), st.booleans())
def test_goal_cells_keep_the_vessel_in_a_turned_berth(heading, per_axis):
    room = {"along": 0.8, "across": 0.35, "heading_deg": 30}
    target = Target(north=0.1, east=-0.05, heading_deg=heading, tolerance=room)
    bound = ErrorBound.per_axis(0.1, 0.03, 0.1) if per_axis else ErrorBound(0.1, 0.1)
    grid = Grid((-1, -1, -math.pi), (1, 1, math.pi), (37, 31, 36), (False, False, True))
    cells = target_cells(target, grid, bound)
    assert cells.any()
    assert (cells == cells_in_target(grid, target, bound)).all()
    centres = grid.lower + (np.argwhere(cells) + 0.5) * grid.width
    random = np.random.default_rng(0)
    for _ in range(30):
        error = random.choice([-1, 1], 3) * bound.half_widths
        if not per_axis:
            error[:2] = bound.position * target.axes[random.integers(2)] * random.choice([-1, 1])
        corners = centres + random.choice([-0.5, 0.5], 3) * grid.width
        assert in_target(target, corners + error).all()
