import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hier_docking.controller.laws.smoothing import nearest_knot, smooth_heading, smooth_position
from hier_docking.controller.plan import Plan, pose_along

RAMP, BLEND = 1.7, 0.6
inputs = st.tuples(*[st.floats(-0.3, 0.3)] * 3)


def plan_of(*held):
    rows = [[0.0, 1.0, 2.0, 0.7, *held[0], 0]]
    for following in held[1:]:
        rows.append([rows[-1][0] + 3, *pose_along(rows[-1], 3), *following, 0])
    return Plan(rows, arrives=False)


def smoothed(plan, t):
    knot = nearest_knot(plan.row_lists, plan.index(t), t)
    plane = np.array(smooth_position(plan.row_lists, knot, t, RAMP, BLEND))
    return np.stack(
        [plane.real, plane.imag, smooth_heading(plan.row_lists, knot, t, RAMP, BLEND)], 1
    )


@given(inputs, inputs, inputs, st.floats(0, 7))
def test_the_smoothed_pose_is_the_average_under_the_window(a, b, c, t):
    plan = plan_of(a, b, c)
    offsets = np.linspace(-1, 1, 4001) * (RAMP + BLEND) / 2
    weights = np.minimum((RAMP + BLEND) / 2 - np.abs(offsets), BLEND)
    poses = np.array(
        [pose_along(row := plan.row_lists[plan.index(s)], s - row[0]) for s in t + offsets]
    )
    assert smoothed(plan, t)[0] == pytest.approx(np.average(poses, 0, weights), abs=1e-6)


@given(inputs, inputs, inputs, st.floats(0, 7))
def test_velocity_and_acceleration_are_its_derivatives(a, b, c, t):
    plan, step = plan_of(a, b, c), 1e-5
    slopes = (smoothed(plan, t + step) - smoothed(plan, t - step)) / (2 * step)
    assert smoothed(plan, t)[1:] == pytest.approx(slopes[:2], abs=1e-5)


def test_a_long_rest_stays_exactly_put():
    plan = plan_of((0.2, 0.1, 0.1), (0, 0, 0))
    assert np.array_equal(smoothed(plan, 1e7), [plan.rows[-1, 1:4], [0] * 3, [0] * 3])
