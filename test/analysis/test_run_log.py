"""Topics, frames, clocks and the faults of real sensors."""

import numpy as np
import pytest
from recordings import BUILD, EPOCH, Log, make_controller, make_plan, make_run, stamp

from hier_docking.analysis.analyze import analyze
from hier_docking.analysis.runlog.log import Reading, read_run_log
from hier_docking.bags.message_types import message_class
from hier_docking.errors import InputError
from hier_docking.messages.build import Builder
from hier_docking.messages.frames import Frames

CONTROLLER = make_controller()
TIMES = np.arange(200) / 20
# Through south, where the heading steps from pi to -pi.
STATES = make_plan([(20, -0.15, 0.1)], start=(5, 3, 2.8)).references(TIMES)


@pytest.fixture
def log_of(tmp_path):
    return lambda log, **reading: read_run_log(log.write(tmp_path / "bag"), Reading(**reading))


def assert_on_course(track):
    expected = STATES[np.round(track.time * 20).astype(int)]
    assert track.states[:, :2] == pytest.approx(expected[:, :2], abs=1e-9)
    assert track.states[:, 2] == pytest.approx(2.8 + 0.1 * track.time, abs=1e-6)
    assert track.states[:, 3:] == pytest.approx(expected[:, 3:], abs=3e-3)


@pytest.mark.parametrize("build", ["odometry", "pose_stamped", "pose_with_covariance_stamped"])
@pytest.mark.parametrize("world", ["ned", "enu"])
def test_poses_alone_give_the_track_and_speeds_with_no_spike_at_south(log_of, build, world):
    builder = Builder(message_class, Frames(world))
    log = Log().poses(TIMES, STATES, "/a/b/where", getattr(builder, build))
    log.add("/a/goal_pose", 1, BUILD.pose_stamped(stamp(1), (9, 9, 0)))
    assert_on_course(log_of(log).track)


def set_fields(part, **values):
    for name, value in values.items():
        setattr(part, name, value)


def flip(quaternion):
    set_fields(quaternion, z=-1.01 * quaternion.z, w=-1.01 * quaternion.w)


def blank(message, w):
    set_fields(message.pose.pose.position, x=0.0, y=0.0, z=0.0)
    set_fields(message.pose.pose.orientation, z=0.0, w=w)


@pytest.mark.parametrize(
    ("spoil", "warning"),
    [
        (lambda m: flip(m.pose.pose.orientation), ""),
        (lambda m: blank(m, 0.0), "all zeros"),
        (lambda m: blank(m, 1.0), "jump away"),
        (lambda m: set_fields(m.pose.pose.position, x=np.nan), "not finite"),
        (lambda m: set_fields(m.pose.pose.position, y=8.0), "jump away"),
        (lambda m: set_fields(m.pose.pose.orientation, z=0.0, w=1.0), "jump away"),
        (lambda m: set_fields(m.header, stamp=BUILD.time(0)), "stamp"),
        (lambda m: set_fields(m.header, stamp=BUILD.time(stamp(2.45))), "stamp"),
        (lambda m: set_fields(m.header, stamp=BUILD.time(stamp(-60))), "stamp"),
        (lambda m: set_fields(m.header, stamp=BUILD.time(stamp(3600))), "stamp"),
    ],
)
def test_a_faulty_pose_never_reaches_the_track(log_of, spoil, warning):
    log = Log().poses(TIMES, STATES)
    for index in (50, 51, 52, 120):
        spoil(log.on("/odom")[index])
    run_log = log_of(log)
    assert_on_course(run_log.track)
    assert len(run_log.track.time) == (196 if warning else 200)
    assert [warning in text for text in run_log.warnings] == ([True] if warning else [])


def test_a_jump_that_stays_is_kept_and_blamed(tmp_path):
    log = make_run(CONTROLLER, error=lambda t: (0, 2 * (t >= 7), 0))
    breach = analyze(log.write(tmp_path / "bag"), CONTROLLER).verdict.breach
    assert "the measured pose jumped at 7.00 s" in breach.causes


def test_a_moved_origin_is_named_and_adds_no_distance_or_speed(tmp_path):
    moved = STATES + np.outer(TIMES >= 4, [-30, 40, 0, 0, 0, 0])
    summary = analyze(Log().poses(TIMES, moved, build=BUILD.pose_stamped).write(tmp_path)).summary
    assert summary["track"]["distance"] == pytest.approx(1.5, abs=0.03)
    assert summary["track"]["max_speed"] == pytest.approx(0.15, abs=1e-3)
    assert "jumped by 50 m and 0 degrees at 4.00 s" in summary["warnings"][0]


@pytest.mark.parametrize(
    ("size", "stamps", "bag_time", "sort"),
    [
        (-4, True, True, False),
        (-4, True, True, True),
        (-0.8, True, False, False),
        (-600, True, False, False),
        (3, True, False, False),
        (30, True, True, False),
    ],
)
def test_a_clock_that_steps_is_named_and_convicts_nobody(tmp_path, size, stamps, bag_time, sort):
    def stepped(t):
        return t + size * (t > 8)

    log = make_run(CONTROLLER)
    for _, t, message in log.entries:
        message.header.stamp = BUILD.time(stamp(stepped(t) if stamps else t))
    if sort:
        log = Log([(topic, stepped(t), message) for topic, t, message in log.entries])
    written = (lambda t: stamp(stepped(t))) if bag_time and not sort else stamp
    analysis = analyze(log.write(tmp_path / "bag", written), CONTROLLER)
    assert analysis.verdict.guarantee == "unknown"
    way = "back" if size < 0 else "forward"
    assert f"clock stepped {way} by {abs(size)} s at 8.00 s" in analysis.verdict.reasons[0]


def test_a_step_of_the_recorders_clock_alone_does_no_harm(tmp_path):
    bag = make_run(CONTROLLER).write(tmp_path / "bag", lambda t: stamp(t - 4 * (t > 8)))
    assert analyze(bag, CONTROLLER).verdict.guarantee == "kept"


@pytest.mark.parametrize(("child", "late"), [("tender", 0), ("", 0), ("", 0.03)])
def test_two_bodies_on_one_topic_are_named(tmp_path, child, late):
    log = make_run(CONTROLLER)
    times = np.arange(200) / 10 + late
    other = Log().poses(times, np.add([2, 4, 0, 0, 0, 0], np.outer(times, [0, 0.05, 0, 0, 0, 0])))
    for message in other.on("/odom") if child else ():
        message.child_frame_id = child
    bag = Log(log.entries + other.entries).write(tmp_path / "bag")
    analysis = analyze(bag, CONTROLLER)
    assert analysis.verdict.guarantee == "unknown"
    assert ("choose with --body" if child else "Two bodies") in analysis.verdict.reasons[0]
    assert analysis.summary["track"]["distance"] == pytest.approx(3, abs=0.01)
    if child:
        assert analyze(bag, reading=Reading(body=child)).summary["track"]["distance"] < 1


def test_a_noisy_sensor_is_not_two_bodies(log_of):
    times = np.arange(3000) / 10
    noise = np.random.default_rng(0).normal(size=(3000, 6)) * [0.04, 0.04, 0.01, 0, 0, 0]
    assert log_of(Log().poses(times, noise + 1, build=BUILD.pose_stamped)).warnings == []


def test_blank_odometry_is_noticed_and_the_other_topic_offered(log_of):
    log = Log().poses(TIMES, np.tile([0, 0, 0, 0.4, 0, 0], (200, 1)))
    warnings = log_of(log.poses(TIMES, STATES, "/mocap", BUILD.pose_stamped)).warnings
    assert ["never changes" in text and "--topic /mocap" in text for text in warnings] == [True]


def test_poses_in_millimetres_are_named_and_can_be_read(tmp_path):
    bag = Log().poses(TIMES, STATES * [1e3, 1e3, 1, 1e3, 1e3, 1]).write(tmp_path / "bag")
    assert "millimetres" in read_run_log(bag, Reading()).warnings[-1]
    assert_on_course(read_run_log(bag, Reading(unit="mm")).track)


@pytest.mark.parametrize("name", ["odom_combined", "aligned", "menu", "map_ned", "world"])
@pytest.mark.parametrize("world", ["ned", "enu"])
def test_no_name_of_a_frame_gets_a_good_run_convicted(tmp_path, name, world):
    log = make_run(CONTROLLER, frames=Frames(world))
    for message in log.on("/odom"):
        message.header.frame_id = name
    analysis = analyze(log.write(tmp_path / "bag"), CONTROLLER)
    read_rightly = analysis.summary["frames"]["world"] == world
    assert (analysis.verdict.guarantee, analysis.passed) == (
        "kept" if read_rightly else "unknown",
        True,
    )
    assert read_rightly or f"--world {world}" in analysis.text


def test_stamps_that_are_all_zero_give_way_to_bag_time(log_of):
    log = Log().poses(TIMES, STATES, build=lambda _, state: BUILD.odometry(0, state))
    run_log = log_of(log)
    assert_on_course(run_log.track)
    assert "bag time was used" in run_log.warnings[0]


@pytest.mark.parametrize("speed", [1, 20])
def test_stamps_far_from_bag_time_are_believed(tmp_path, speed):
    log = make_run(CONTROLLER)
    bag = log.write(tmp_path / "bag", bag_time=lambda t: stamp(1e6 + t / speed))
    summary = analyze(bag, CONTROLLER).summary
    assert (summary["guarantee"], summary["time_origin"]) == ("kept", EPOCH)
    assert summary["track"]["duration"] == pytest.approx(22)
    assert "from the bag's time" in summary["warnings"][0]


def test_a_sensor_with_a_clock_of_its_own_is_lined_up_by_bag_time(tmp_path):
    log = make_run(CONTROLLER)
    for message in log.on("/odom"):
        message.header.stamp.sec -= 7200
    summary = analyze(log.write(tmp_path / "bag"), CONTROLLER).summary
    assert summary["checks"]["position_error"]["worst"] < 1e-5
    assert "differ by 7200 s" in summary["warnings"][0]


def test_another_nodes_clock_does_not_move_the_trackers_events(log_of):
    log = Log().poses(TIMES, STATES).say(3, "tracker", state="tracking")
    for t in (1, 2, 4):
        log.say(t, f"driver_{t}").on("/diagnostics")[-1].header.stamp.sec -= 7200
    assert [event.time for event in log_of(log).events] == pytest.approx([1, 2, 3, 4])


def test_a_twist_in_the_world_frame_is_noticed_and_can_be_stated(tmp_path):
    builder = Builder(message_class, Frames(twist="world"))
    bag = Log().poses(TIMES, STATES, build=builder.odometry).write(tmp_path / "bag")
    assert "--twist world" in read_run_log(bag, Reading()).warnings[0]
    stated = read_run_log(bag, Reading(twist="world"))
    assert_on_course(stated.track)
    assert stated.warnings == []


def test_a_frame_that_had_to_be_guessed_convicts_nobody(tmp_path):
    frames = Frames("enu", offset=(0.3, 0, 0))
    log = make_run(CONTROLLER, frames=frames)
    for message in log.on("/odom"):
        message.header.frame_id = "world"
    bag = log.write(tmp_path / "bare")
    guessed = analyze(bag, CONTROLLER)
    assert guessed.verdict.guarantee == "unknown"
    assert "--world" in guessed.text
    stated = analyze(bag, CONTROLLER, reading=Reading(world="enu", offset=frames.offset))
    log.say(0, "tracker", state="tracking", world_frame="enu", offset="0.3 0 0")
    told = analyze(log.write(tmp_path / "told"), CONTROLLER)
    for analysis in (stated, told):
        assert analysis.verdict.guarantee == "kept"
        assert analysis.metrics.disturbances[1].values[:50] == pytest.approx(0, abs=1e-6)


def test_two_vessels_are_listed_and_one_can_be_chosen(tmp_path):
    log = make_run(CONTROLLER, namespace="/good")
    log.entries += make_run(CONTROLLER, namespace="/bad", error=lambda t: (t / 20, 0, 0)).entries
    log.say(0, "bad/tracker", state="tracking").say(9, "bad/tracker", state="fault")
    bag = log.write(tmp_path / "bag")
    with pytest.raises(InputError, match=r"/bad/odom.*/good/odom.*--topic"):
        analyze(bag, CONTROLLER)
    for choice, word in (("good", "kept"), ("/good/odom", "kept"), ("/bad/", "broken")):
        assert analyze(bag, CONTROLLER, reading=Reading([choice])).verdict.guarantee == word
    with pytest.raises(InputError, match="no messages on /ugly"):
        analyze(bag, reading=Reading(["ugly"]))


def test_the_laboratorys_topics_need_no_choice(log_of):
    log = Log().poses(TIMES, STATES, "/run_logr/measurement/odom")
    log.poses(TIMES, STATES, "/run_logr/measurement/pose", BUILD.pose_with_covariance_stamped)
    for topic in ("control/force/command/docking", "thruster/port/command"):
        log.add(f"/run_logr/{topic}", 2, BUILD.wrench((1, 2, 3)))
    run_log = log_of(log)
    assert run_log.topics == {
        "motion": "/run_logr/measurement/odom",
        "thrust": "/run_logr/control/force/command/docking",
    }
    assert run_log.commands.time == pytest.approx([2])


def test_a_bag_with_no_poses_lists_what_it_has(log_of):
    with pytest.raises(InputError, match=r"no odometry or poses.*'/thrust'"):
        log_of(Log().add("/thrust", 0, BUILD.wrench((0, 0, 0))))
