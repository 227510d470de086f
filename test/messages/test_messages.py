"""Every message is built from both families of classes, and read after a trip through CDR."""

from importlib import import_module

import numpy as np
import pytest

from hier_docking.bags.message_types import message_class, typestore
from hier_docking.controller.plan import Plan, pose_along
from hier_docking.controller.supervisor.reference import Reference
from hier_docking.errors import InputError
from hier_docking.messages import read
from hier_docking.messages.build import Builder
from hier_docking.messages.frames import Frames
from hier_docking.messages.reference import read_reference, reference_message

STAMP = 1_800_000_000_123_456_789
ENU = Frames("enu", "world", (0.2, 0.1, 0.3))


def rclpy_class(name):
    package, _, kind = name.split("/")
    return getattr(import_module(f"{package}.msg"), kind)


@pytest.fixture(params=["bag", "rclpy"])
def wire(request):
    """A builder, and what turns its message into the ones that readers would get."""
    if request.param == "bag":

        def from_bag(message):
            kind = message.__msgtype__
            return [typestore().deserialize_cdr(typestore().serialize_cdr(message, kind), kind)]

        return Builder(message_class, ENU), from_bag
    serialization = pytest.importorskip("rclpy.serialization")

    def from_rclpy(message):
        raw, kind = serialization.serialize_message(message), type(message)
        name = f"{kind.__module__.split('.')[0]}/msg/{kind.__name__}"
        return serialization.deserialize_message(raw, kind), typestore().deserialize_cdr(raw, name)

    return Builder(rclpy_class, ENU), from_rclpy


def circling_plan(first_heading):
    rows = [[0, 1, 2, first_heading, 0, 0, 0, 1]]
    for step in range(1, 12):
        held = (0.1, -0.05, 1.5) if step < 11 else (0, 0, 0)
        rows.append([2.7 * step, *pose_along(rows[-1], 2.7), *held, step < 3])
    return Plan(rows, arrives=True)


def test_integers_and_float32_arrive_as_the_numbers_they_are(wire):
    builder, send = wire
    state = [1, np.float32(2.5), -3, 0, 1, np.int64(2)]
    for message in send(builder.odometry(np.int64(STAMP), state)):
        assert read.state(message, ENU) == pytest.approx(state, abs=1e-12)
        assert read.stamp(message) == STAMP
        assert message.header.frame_id == "map"


def test_poses_paths_and_forces_come_back(wire):
    builder, send = wire
    for build in (builder.pose_stamped, builder.pose_with_covariance_stamped, builder.odometry):
        for message in send(build(STAMP, (1, 2, 3))):
            assert read.pose(message, ENU) == pytest.approx((1, 2, 3))
    for path in send(builder.path(STAMP, np.array([[0, 0, 0], [4, 5, -1]]))):
        assert read.pose(path.poses[1], ENU) == pytest.approx((4, 5, -1))
    for message in send(builder.wrench_stamped(STAMP, (1, 2, 3))):
        assert (read.force(message, ENU), read.force(message)) == ((1, 2, 3), (1, -2, -3))
    for message in send(builder.wrench((1, 2, 3))):
        assert (read.force(message, ENU), read.stamp(message)) == ((1, 2, 3), None)


def test_diagnostics_come_back_as_text(wire):
    builder, send = wire
    for message in send(builder.diagnostics(0, [read.Status("a", "WARN", "tråd", {"n": 1.5})])):
        assert read.statuses(message) == [read.Status("a", "WARN", "tråd", {"n": "1.5"})]


@pytest.mark.parametrize("first_heading", [0, np.pi, -np.pi, 9.0, -20.0])
def test_a_reference_gives_back_its_plan(wire, first_heading):
    builder, send = wire
    plan = circling_plan(first_heading)
    sent = Reference(plan, STAMP / 1e9, "sha256:0a&b", "replan")
    for message in send(reference_message(builder, sent)):
        received = read_reference(message)
        assert received.plan.rows == pytest.approx(plan.rows, abs=1e-12)
        assert received.amends(sent)
        assert (received.plan.arrives, received.cause) == (True, "replan")
        assert received.digest == "sha256:0a&b"


@pytest.mark.parametrize(
    "spoil",
    [
        lambda m: m.joint_names.__setitem__(0, "base_link"),
        lambda m: m.joint_names.clear(),
        lambda m: m.points.clear(),
        lambda m: m.points.reverse(),
        lambda m: m.points[3].velocities.clear(),
        lambda m: setattr(m.points[3].velocities[0].linear, "x", np.nan),
    ],
)
def test_another_kind_of_trajectory_is_refused(spoil):
    message = reference_message(Builder(message_class), Reference(circling_plan(0), 0, "d"))
    spoil(message)
    with pytest.raises(InputError, match="not a planner's reference"):
        read_reference(message)


def test_a_reference_gives_back_its_tube_and_times_exactly(wire):
    builder, send = wire
    rows = circling_plan(0).rows * [1 / 3, *[1] * 7]
    tube = np.array([[0, 0, 0, 0], [1 / 3, 0.1, 0.01, np.inf], [2 / 3, np.pi, 1e-7, 2]])
    for message in send(reference_message(builder, Reference(Plan(rows, True, tube), 0, "d"))):
        plan = read_reference(message).plan
        assert (plan.tube == tube).all()
        assert (plan.rows[:, 0] == rows[:, 0]).all()


@pytest.mark.parametrize("tube", [[[0, -1, 0, 0]], [[0, np.nan, 0, 0]], [[0, 1, 1]], [[]]])
def test_a_tube_that_bounds_nothing_is_refused(tube):
    plan = circling_plan(0)
    plan.tube = np.array(tube, dtype=float)
    with pytest.raises(InputError, match="not a planner's reference"):
        read_reference(reference_message(Builder(message_class), Reference(plan, 0, "d")))
