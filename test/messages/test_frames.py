import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from hier_docking.errors import InputError
from hier_docking.messages.frames import NED, Frames

numbers = st.floats(-3, 3)
conventions = st.builds(
    Frames,
    st.sampled_from(["ned", "enu"]),
    st.sampled_from(["body", "world"]),
    st.tuples(numbers, numbers, numbers) | st.just((0, 0, 0)),
)


def test_east_north_up_yaw_zero_is_heading_east():
    state = Frames("enu").state((1, 2, 0), (0, 0, 0, 1), (0.5, 0.1, 0), (0, 0, 0.2))
    assert state == pytest.approx((2, 1, math.pi / 2, 0.5, -0.1, -0.2))
    assert Frames("enu").force((1, 2, 3)) == (1, -2, -3)


@pytest.mark.parametrize("scale", [1, -1, 1.02, -0.97])
def test_sign_and_length_of_a_quaternion_do_not_change_the_heading(scale):
    quaternion = scale * Rotation.from_euler("ZYX", [3.13, 0.1, -0.2]).as_quat()
    assert NED.state((0, 0, 0), quaternion)[2] == pytest.approx(3.13)


@pytest.mark.parametrize(
    ("position", "quaternion"),
    [
        ((0, 0, 0), (0, 0, 0, 0)),
        ((0, 0, 0), (0, 0, math.nan, 1)),
        ((math.inf, 0, 0), (0, 0, 0, 1)),
        ((0, 0, 0), (0, 0, 1e200, 1)),
        ((0, 0, 0), (0, 0.5**0.5, 0, 0.5**0.5)),
    ],
)
def test_what_is_no_pose_is_nan_and_never_heading_zero(position, quaternion):
    assert np.isnan(NED.state(position, quaternion)).all()


def test_the_offset_moves_the_position_and_removes_the_swing():
    east = Rotation.from_euler("z", 90, degrees=True).as_quat()
    state = Frames(offset=(-1, 0, 0)).state((0, 1, 0), east, (0, 0.1, 0), (0, 0, 0.1))
    assert state == pytest.approx((0, 0, math.pi / 2, 0, 0, 0.1), abs=1e-12)


@given(conventions, st.tuples(*[numbers] * 6))
def test_a_planar_state_comes_back(frames, state):
    assert frames.state(*frames.measurement(state)) == pytest.approx(state, abs=1e-12)


@given(conventions, st.floats(-0.6, 0.6), st.floats(-0.6, 0.6), st.tuples(*[numbers] * 7))
def test_under_roll_and_pitch_the_velocities_are_those_of_the_track(frames, roll, pitch, rest):
    heading, *nu = rest
    state = frames.state(*frames.measurement((1, 2, 0.1, roll, pitch, heading, *nu)))
    over_ground = Rotation.from_euler("ZYX", [heading, pitch, roll]).apply(nu[:3])
    level = Rotation.from_euler("z", -heading).apply(over_ground)
    heading_rate = (nu[4] * math.sin(roll) + nu[5] * math.cos(roll)) / math.cos(pitch)
    assert state == pytest.approx((1, 2, heading, *level[:2], heading_rate), abs=1e-12)


@pytest.mark.parametrize("wrong", [{"world": "nwu"}, {"twist": "map"}, {"offset": (0, 0)}])
def test_an_unknown_convention_is_refused(wrong):
    with pytest.raises(InputError):
        Frames(**wrong)
