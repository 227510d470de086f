"""ROS 1 bags, GNSS fixes, tf and CSV. Each holds the one track, and must give it back."""

import json
import math

import numpy as np
import pyproj
import pytest
from hypothesis import given
from hypothesis import strategies as st
from recordings import BUILD, EPOCH, Log, make_controller, make_plan, make_run, serialized, stamp
from rosbags import rosbag1

from hier_docking.analysis.analyze import analyze
from hier_docking.analysis.runlog.log import Reading, read_run_log
from hier_docking.bags.message_types import message_class, typestore
from hier_docking.cli import main
from hier_docking.errors import InputError
from hier_docking.messages.frames import NED, Frames
from hier_docking.model.harbour import Origin

TIMES = np.arange(100) / 10
STATES = make_plan([(20, -0.15, 0.1)], start=(5, 3, 2.8)).references(TIMES)
NORTH, EAST, HEADING, SURGE, SWAY, YAW_RATE = STATES.T
FORCES = np.outer(np.cos(TIMES), [1, 2, 3])
ORIGIN = Origin(latitude=63.44, longitude=10.4)
LONGITUDE, LATITUDE, _ = pyproj.Geod(ellps="WGS84").fwd(
    0 * NORTH + 10.4, 0 * NORTH + 63.44, np.degrees(np.arctan2(EAST, NORTH)), np.hypot(NORTH, EAST)
)
ENU = Frames("enu")


def assert_track(log, count=100):
    kept = np.round(log.track.time * 10).astype(int)
    assert len(kept) == count
    assert log.track.time == pytest.approx(TIMES[kept], abs=1e-5)
    assert log.track.states[:, :2] == pytest.approx(STATES[kept, :2], abs=1e-4)
    assert np.cos(log.track.states[:, 2] - HEADING[kept]) == pytest.approx(1, abs=1e-7)
    assert log.track.states[:, 3:] == pytest.approx(STATES[kept, 3:], abs=3e-3)


def make(kind, *fields, **named):
    return message_class(kind)(*fields, **named)


def header(t, frame):
    return make("std_msgs/msg/Header", BUILD.time(stamp(t)), frame)


def quaternion(values):
    return make("geometry_msgs/msg/Quaternion", *map(float, values))


def write_ros1(log, path, compression=None):
    writer = rosbag1.Writer(path)
    if compression:
        writer.set_compression(rosbag1.Writer.CompressionFormat[compression])
    with writer:
        kinds = {topic: message.__msgtype__ for topic, _, message in log.entries}
        connections = {
            topic: writer.add_connection(topic, kind, msgdef="", md5sum="0" * 32)
            for topic, kind in kinds.items()
        }
        for topic, time, message in log.in_order():
            data = typestore().cdr_to_ros1(serialized(message), kinds[topic])
            writer.write(connections[topic], time, data)
    return path


@pytest.mark.parametrize("compression", [None, "BZ2", "LZ4"])
def test_a_ros_1_bag_is_judged_like_any_other(tmp_path, compression):
    controller = make_controller()
    log = make_run(controller).say(0, "tracker", state="tracking")
    bag = write_ros1(log, tmp_path / "run.bag", compression)
    expected = analyze(log.write(tmp_path / "two" / "bag2"), controller).summary
    assert analyze(bag, controller).summary == analyze(tmp_path, controller).summary == expected


def test_a_ros_1_bag_that_was_cut_is_read_as_far_as_it_goes(tmp_path):
    content = write_ros1(Log().poses(TIMES, STATES), tmp_path / "whole.bag").read_bytes()
    (cut := tmp_path / "cut.bag.active").write_bytes(content[: len(content) * 2 // 3])
    log = read_run_log(cut, Reading())
    assert 50 < len(log.track.time) < 70
    assert "cut short" in log.warnings[0]


@given(at=st.integers(4100, 7000), cut=st.sampled_from([0, 1, 9999]), junk=st.binary(max_size=4))
def test_a_damaged_ros_1_bag_is_read_or_refused(tmp_path_factory, at, cut, junk):
    path = write_ros1(Log().poses(TIMES[:4], STATES[:4]), tmp_path_factory.mktemp("bag") / "a.bag")
    content = path.read_bytes()
    path.write_bytes(content[:at] + junk + content[at + cut :])
    try:
        understood = len(read_run_log(path, Reading()).track.time) <= 4
    except InputError as error:
        understood = "a.bag" in str(error) or "/odom" in str(error)
    assert understood


def gnss_log(imu_frame="imu_link", frames=ENU):
    log, nine = Log(), np.zeros(9)
    for t, latitude, longitude in zip(TIMES, LATITUDE, LONGITUDE, strict=True):
        status = make("sensor_msgs/msg/NavSatStatus", -1 if t == 5 else 2, 1)
        fields = header(t, "gps"), status, latitude + (t == 5), longitude, 40.0, nine, 0
        log.add("/boat/gps/fix", t, make("sensor_msgs/msg/NavSatFix", *fields))
    for t in np.arange(-1, 330) / 33:
        turn, still = frames.measurement((0, 0, 2.8 + 0.1 * t))[1], BUILD.vector((0, 0, 0))
        fields = (
            quaternion(np.multiply(turn, (-1) ** round(t * 33))),
            nine,
            still,
            nine,
            still,
            nine,
        )
        log.add("/boat/imu/data", t, make("sensor_msgs/msg/Imu", header(t, imu_frame), *fields))
    return log


@pytest.mark.parametrize(("frame", "frames"), [("imu_link", ENU), ("imu_ned", NED)])
def test_a_fix_and_an_imu_make_a_pose(tmp_path, frame, frames):
    bag = gnss_log(frame, frames).write(tmp_path / "bag")
    assert_track(read_run_log(bag, Reading(origin=ORIGIN)), count=99)
    charted = analyze(bag, make_controller(origin=ORIGIN.model_dump())).summary
    assert charted["track"]["end"]["north"] == pytest.approx(NORTH[-1], abs=1e-4)
    assert any("first fix" in text for text in read_run_log(bag, Reading()).warnings)


def test_a_fix_with_no_heading_is_refused(tmp_path):
    with pytest.raises(InputError, match="gives no heading"):
        analyze(gnss_log().without(lambda topic, t: "imu" in topic).write(tmp_path / "a"))
    log = gnss_log()
    for message in log.on("/boat/imu/data"):
        message.orientation_covariance = np.full(9, -1.0)
    with pytest.raises(InputError, match="holds no orientation"):
        analyze(log.write(tmp_path / "b"))


def transform(t, parent, child, position, turn):
    step = make("geometry_msgs/msg/Transform", BUILD.vector(position), quaternion(turn))
    return make("geometry_msgs/msg/TransformStamped", header(t, parent), child, step)


def test_a_transform_is_a_pose(tmp_path):
    log = Log()
    for t, state in zip(TIMES, STATES, strict=True):
        log.add("/vicon/boat", t, transform(t, "map", "boat", *ENU.measurement(state)[:2]))
    assert_track(read_run_log(log.write(tmp_path / "bag"), Reading()))


@pytest.mark.parametrize("topic", ["/tf", "/tf_static"])
def test_tf_is_followed_from_the_body_to_the_root(tmp_path, topic):
    def tf(*transforms):
        return make("tf2_msgs/msg/TFMessage", list(transforms))

    # `odom` lies 2 m east of `map`, and is turned a quarter to the left.
    quarter = (0, 0, math.sqrt(0.5), math.sqrt(0.5))
    log = Log().add(topic, 0, tf(transform(0, "map", "odom", (2, 0, 0), quarter)))
    for t, (north, east, heading) in zip(TIMES, STATES[:, :3], strict=True):
        pose = ENU.measurement((2 - east, north, heading + math.pi / 2))[:2]
        others = ("base_link", "radar", (1, 0, 0), quarter), ("map", "buoy", (t, 0, 0), quarter)
        links = [("odom", "base_link", *pose), *others]
        log.add("/tf", t, tf(*(transform(t, *link) for link in links)))
    bag = log.write(tmp_path / "bag")
    assert_track(read_run_log(bag, Reading()))
    assert read_run_log(bag, Reading(body="buoy")).track.states[-1, 1] == pytest.approx(9.9)
    with pytest.raises(InputError, match=r"no frame 'ship'.*radar"):
        read_run_log(bag, Reading(body="ship"))


def table(columns, delimiter=",", number=str):
    rows = [
        list(columns),
        *([number(x) for x in row] for row in zip(*columns.values(), strict=True)),
    ]
    return "".join(delimiter.join(row) + "\n" for row in rows)


def fields(prefix, joint, frames=NED):
    position, turn, linear, angular = map(
        np.transpose, zip(*map(frames.measurement, STATES), strict=True)
    )
    parts = {"pose.position": position, "pose.orientation": turn}
    parts |= {"twist.linear": linear, "twist.angular": angular}
    return {
        f"{prefix}{part}.{axis}".replace(".", joint): column
        for part, columns in parts.items()
        for axis, column in zip("xyzw", columns, strict=False)
    }


NANOSECONDS = [stamp(t) for t in TIMES]
SECONDS, FRACTIONS = np.divmod(NANOSECONDS, 10**9)
PLAIN = {"time": TIMES, "north": NORTH, "east": EAST, "heading": HEADING}
DEGREES = np.degrees(HEADING) % 360
DATES = [
    f"2024-05-31T23:59:{55 + t:04.1f}Z" if t < 5 else f"2024-06-01T02:00:{t - 5:04.1f}+02:00"
    for t in TIMES
]
TABLES = {
    "plain": table(PLAIN),
    "fossen": table(
        {
            "t": TIMES - 3,
            "x": NORTH,
            "y": EAST,
            "psi": HEADING,
            "u": SURGE,
            "v": SWAY,
            "r": YAW_RATE,
        }
    ),
    "units": table(
        {
            "Time [ms]": TIMES * 1e3,
            "N (mm)": NORTH * 1e3,
            "E (mm)": EAST * 1e3,
            "Heading (°)": DEGREES,
        }
    ),
    "spreadsheet": (
        "Trial 4;;;\r\n\r\n" + table(PLAIN, ";", lambda x: str(x).replace(".", ",")) + ";;;"
    ).encode("utf-16"),
    "gnss": table({"utc": DATES, "lat": LATITUDE, "lon": LONGITUDE, "heading_deg": DEGREES}, "\t"),
    "row of units": table(PLAIN | {"heading": DEGREES}).replace("\n", "\n[s],[m],[m],[deg]\n", 1),
    "numpy": "# " + table(PLAIN | {"time": TIMES + EPOCH}, " "),
    "rostopic": table(
        {
            "%time": NANOSECONDS,
            "field.header.stamp": NANOSECONDS,
            "field.header.frame_id": ["map"] * 100,
        }
        | fields("field.", ".", ENU)
    ),
    "rosbag2": table(
        {
            "time": [
                f"2023/11/14 23:13:{20 + t // 1:.0f}.{n + 5_000_000}"
                for t, n in zip(TIMES, FRACTIONS, strict=True)
            ]
        }
        | {"header_stamp_secs": SECONDS, "header_stamp_nsecs": FRACTIONS}
        | fields("", "_")
    ),
    "plotjuggler": table(
        {"__time": TIMES + EPOCH, "/odom/header/stamp": TIMES + EPOCH, "/rc/force/x": [""] * 100}
        | fields("/odom/", "/")
    ),
    "echo": table(
        {"s": SECONDS, "n": FRACTIONS, "f": ["world_ned"] * 100}
        | dict(list(fields("", ".").items())[:7])
    ).partition("\n")[2],
}


@pytest.fixture
def saved(tmp_path):
    def save(content, name="log.csv"):
        (path := tmp_path / name).parent.mkdir(exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.mark.parametrize("kind", TABLES)
def test_a_table_gives_the_track(saved, kind):
    assert_track(read_run_log(saved(TABLES[kind]), Reading(origin=ORIGIN)))


def test_topics_exported_to_a_folder_or_named_one_by_one(saved, tmp_path):
    pose = saved(TABLES["rosbag2"], "nav/odom.csv")
    # Nanoseconds with no leading zeros, and no stamp.
    times = [
        f"2023/11/14 23:13:{20 + t // 1:.0f}.{n + 5_000_000}"
        for t, n in zip(TIMES, FRACTIONS, strict=True)
    ]
    names = ("time", "force_x", "force_y", "torque_z")
    force = saved(table(dict(zip(names, (times, *FORCES.T), strict=True))), "tau.csv")
    saved("", "empty.csv"), saved("time,data\n1,auto\n", "mode.csv")
    for source in (tmp_path, [pose, force]):
        log = read_run_log(source, Reading())
        assert log.commands.time == pytest.approx(TIMES, abs=1e-5)
        assert log.commands.forces == pytest.approx(FORCES)


def test_a_force_with_a_missing_value_is_left_out_and_not_taken_for_a_breach(saved):
    forces = dict(zip(("X", "Y", "N"), FORCES.T, strict=True))
    log = read_run_log(saved(table(PLAIN | forces).replace(",3.0\n", ",\n", 1)), Reading())
    assert log.commands.forces == pytest.approx(FORCES[1:])
    assert log.warnings == ["log.csv: left out 1 of its rows, which lack a value"]


def test_columns_can_be_stated(saved, tmp_path, capsys):
    path = saved(table({"clock": TIMES, "a": EAST, "b": NORTH, "gyro": DEGREES, "yaw": TIMES}))
    command = ["analyze", str(path), "--out", str(tmp_path / "out"), "--json"]
    assert main(command) == 2
    assert "'gyro', 'yaw'. Say which is which with --column" in capsys.readouterr().err
    stated = ["time=clock", "east=a", "north=3", "heading_deg=Gyro"]
    assert main(command + [word for each in stated for word in ("--column", each)]) == 0
    end = json.loads(capsys.readouterr().out)["track"]["end"]
    assert list(end.values()) == pytest.approx([NORTH[-1], EAST[-1], DEGREES[-1] - 360])
    assert_track(read_run_log(tmp_path / "out" / "run.csv", Reading()))


def test_a_heading_in_degrees_is_never_taken_for_radians_in_silence(saved):
    log = read_run_log(saved(table(PLAIN | {"heading": DEGREES})), Reading())
    assert_track(log)
    assert "taken to be in degrees" in log.warnings[0]


def test_rows_that_cannot_be_read_are_counted_and_the_first_is_shown(saved):
    lines = TABLES["plain"].splitlines()
    lines[20], lines[-1] = "1.9,oops,1,1", lines[-1][:9]
    log = read_run_log(saved("\n".join(lines)), Reading())
    assert_track(log, count=98)
    assert "2 of its rows cannot be read; on line 21, 'north' is 'oops'" in log.warnings[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("time,north,east,heading\n", "has no rows of numbers"),
        (table(PLAIN | {"time": TIMES * 1000}), "milliseconds"),
        (table(PLAIN | {"time": TIMES // 1}), "lost its decimals"),
        (table(PLAIN | {"North": EAST}), "could each be the north"),
        (TABLES["plain"].replace("north", "north (yd)"), "unit of the column"),
        (TABLES["plain"].replace(".", ","), "decimal comma"),
    ],
)
def test_an_ambiguous_table_is_refused_with_the_cause(saved, content, cause):
    with pytest.raises(InputError, match=cause):
        read_run_log(saved(content), Reading())
