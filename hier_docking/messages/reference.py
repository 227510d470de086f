"""A plan as a trajectory_msgs/MultiDOFJointTrajectory, always north-east-down.

The header's stamp is the plan's time zero. Each row is a point: the transform is the pose, the
velocity is the input held from then on, in the body frame. So every number means what the
message says it does, and what has no field is spelt out in the name of the only joint:

    vessel?controller=<digest>&cause=start&arrives=1&turns=0&funnels=0.1_12.0

`funnels` lists row.funnel wherever the funnel changes. `turns` counts the whole turns in
the first heading, which a quaternion cannot hold; later ones follow from the yaw rates. A plan
with a bound of its own adds `tube`, and `times`, since checking a stop needs the rows' times
finer than nanoseconds. Both are little-endian doubles in URL-safe base64.
"""

import base64
import math
from typing import cast, get_args
from urllib.parse import parse_qsl, urlencode

import numpy as np

from hier_docking.arrays import Floats
from hier_docking.controller.plan import FUNNEL, HEADING, NORTH, SURGE, TIME, YAW_RATE, Plan
from hier_docking.controller.supervisor.reference import Cause, Reference
from hier_docking.errors import InputError
from hier_docking.messages import read
from hier_docking.messages.build import Builder
from hier_docking.messages.frames import NED
from hier_docking.messages.read import NANOSECONDS, Message

FRAME_ID = "map_ned"

# Time, position bound, heading bound and room.
_TUBE_COLUMNS = 4


def reference_message(builder: Builder, reference: Reference) -> Message:
    rows = reference.plan.row_lists
    changes = [
        f"{index}.{row[FUNNEL]:.0f}"
        for index, row in enumerate(rows)
        if index == 0 or row[FUNNEL] != rows[index - 1][FUNNEL]
    ]
    first_heading = NED.state(*NED.measurement(rows[0][NORTH:SURGE]))[2]
    label = {
        "controller": reference.digest,
        "cause": reference.cause,
        "arrives": int(reference.plan.arrives),
        "turns": round((rows[0][HEADING] - first_heading) / math.tau),
        "funnels": "_".join(changes),
    }
    if (tube := reference.plan.tube) is not None:
        label |= {"tube": _pack(tube), "times": _pack(reference.plan.rows[:, TIME])}
    return builder.new(
        "trajectory_msgs/MultiDOFJointTrajectory",
        header=builder.header(round(reference.start * NANOSECONDS), FRAME_ID),
        joint_names=[f"vessel?{urlencode(label)}"],
        points=[_point(builder, row) for row in rows],
    )


def read_reference(message: Message) -> Reference:
    """Raises InputError for a trajectory that `reference_message` did not make."""
    try:
        (joint,) = message.joint_names
        label = dict(parse_qsl(joint.partition("?")[2], keep_blank_values=True))
        rows = np.array([_row(point) for point in message.points])
        _fill_funnels(rows, label["funnels"])
        if not np.isfinite(rows).all() or (np.diff(rows[:, TIME]) < 0).any():
            raise ValueError("its points are not finite and in order")
        if "times" in label:
            _restore_times(rows, label["times"])
        _restore_turns(rows, int(label["turns"]))
        tube = _read_tube(label["tube"]) if "tube" in label else None
        plan = Plan(rows, label["arrives"] == "1", tube)
        if label["cause"] not in get_args(Cause):
            raise ValueError("its cause is unknown")
        start = read.seconds(message.header.stamp)
        return Reference(plan, start, label["controller"], cast(Cause, label["cause"]))
    except (ValueError, LookupError, OverflowError) as error:
        raise InputError(f"the trajectory is not a planner's reference ({error})") from error


def _point(builder: Builder, row: list[float]) -> Message:
    position, orientation, linear, angular = NED.measurement(row[NORTH:FUNNEL])
    return builder.new(
        "trajectory_msgs/MultiDOFJointTrajectoryPoint",
        transforms=[builder.transform(position, orientation)],
        velocities=[builder.twist(linear, angular)],
        accelerations=[],
        time_from_start=builder.time(round(row[TIME] * NANOSECONDS), "Duration"),
    )


def _row(point: Message) -> list[float]:
    (transform,), (held,) = point.transforms, point.velocities
    pose = NED.state(read.xyz(transform.translation), read.xyzw(transform.rotation))[:3]
    time = read.seconds(point.time_from_start)
    return [time, *pose, held.linear.x, held.linear.y, held.angular.z, math.nan]


def _pack(numbers: Floats) -> str:
    return base64.urlsafe_b64encode(numbers.astype("<f8").tobytes()).decode()


def _unpack(text: str) -> Floats:
    return np.frombuffer(base64.b64decode(text, "-_", validate=True), "<f8").astype(float)


def _read_tube(text: str) -> Floats:
    tube = _unpack(text).reshape(-1, _TUBE_COLUMNS)
    times, bounds = tube[:, 0], tube[:, 1:3]
    sound = np.isfinite(tube[:, :3]).all() and (np.diff(times) >= 0).all() and (bounds >= 0).all()
    if not (len(tube) and sound) or np.isnan(tube).any():
        raise ValueError("its tube is not finite bounds in order of time")
    return tube


def _restore_times(rows: Floats, text: str) -> None:
    exact = _unpack(text).reshape(len(rows))
    if not np.abs(exact - rows[:, TIME]).max() <= 1 / NANOSECONDS:
        raise ValueError("its exact times are not those of its points")
    rows[:, TIME] = exact


def _fill_funnels(rows: Floats, changes: str) -> None:
    for change in changes.split("_"):
        first, funnel = map(int, change.split("."))
        if min(first, funnel) < 0:
            raise ValueError("it names a negative row or funnel")
        rows[first:, FUNNEL] = funnel


def _restore_turns(rows: Floats, first_turns: int) -> None:
    expected = rows[:-1, YAW_RATE] * np.diff(rows[:, TIME])
    turns = np.round((expected - np.diff(rows[:, HEADING])) / math.tau)
    rows[:, HEADING] += math.tau * np.cumsum([first_turns, *turns])
