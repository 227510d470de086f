import math

import numpy as np
import pytest
import shapely

from hier_docking import load_scenario
from hier_docking.model.geometry import clearance, footprints, in_target, land, shape_of
from hier_docking.model.harbour import Target

HARBOUR = """\
vessel: psv_1_30
workspace: {north: [0, 20], east: [0, 20]}
target: {north: [1, 2], east: [1, 2]}
obstacles:
  - circle: {north: 5, east: 5, radius: 1}
  - {north: [10, 10], east: [0, 6]}
  - polygon: [[12, 12], [18, 12], [18, 18], [12, 18], [12, 17], [17, 17], [17, 13], [12, 13]]
  - circle: {north: 5, east: 15, radius: 0.01}
"""


@pytest.mark.parametrize(
    ("pose", "expected"),
    [
        ((5, 8, 0), 3 - 1 - 0.225),
        ((5, 8, math.pi / 2), 3 - 1 - 1.15),
        ((11.5, 3, 0), 1.5 - 1.15),
        ((14, 15, 0), 2 - 0.225),
        ((1, 10, 0), 1 - 1.15),
    ],
)
def test_clearance_by_hand(write, pose, expected):
    assert clearance(load_scenario(write(HARBOUR)), pose) == pytest.approx(expected, abs=1e-12)


def test_contact_with_no_vertex_in_the_obstacle(write):
    across_the_wall, over_the_pile = (10, 3, 0), (5, 15, 0)
    assert (clearance(load_scenario(write(HARBOUR)), [across_the_wall, over_the_pile]) <= 0).all()


@pytest.mark.parametrize("footprint", ["hull", "point"])
def test_clearance_agrees_with_the_distance_to_all_land(write, footprint):
    scenario = load_scenario(write(f"{HARBOUR}footprint: {footprint}"))
    poses = np.random.default_rng(0).uniform(0, 20, (20, 50, 3))
    beyond = shapely.box(-9, -9, 29, 29) - shape_of(scenario.workspace)
    expected = shapely.distance(land(scenario.obstacles) | beyond, footprints(scenario, poses))
    assert np.maximum(clearance(scenario, poses), 0) == pytest.approx(expected, abs=4e-4)


def test_a_pose_that_is_not_finite_has_no_clearance():
    distances = clearance(load_scenario("berth"), [(math.nan, 1, 0), (2, 2, 0)])
    assert np.isnan(distances).tolist() == [True, False]


def test_a_target_arc_runs_clockwise_through_south():
    target = Target(north=(0, 1), east=(0, 1), heading_deg=(170, -170))
    poses = [(0.5, 0.5, math.radians(angle)) for angle in (175, -175, 540, 0, 165)]
    assert in_target(target, [*poses, (2, 0.5, math.pi)]).tolist() == [True] * 3 + [False] * 3
