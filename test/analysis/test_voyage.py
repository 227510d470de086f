"""Topics, frames, clocks and the faults of real sensors."""

import numpy as np
import pytest
from recordings import BUILD, EPOCH, Log, make_controller, make_plan, make_run, stamp

from hier_docking.analysis.analyze import analyze
from hier_docking.analysis.runlog.voyage import Reading, read_voyage
from hier_docking.bags.message_types import message_class
from hier_docking.errors import InputError
from hier_docking.messages.build import Builder
from hier_docking.messages.frames import Frames

CONTROLLER = make_controller()
TIMES = np.arange(200) / 20
# Through south, where the heading steps from pi to -pi.
STATES = make_plan([(20, -0.15, 0.1)], start=(5, 3, 2.8)).references(TIMES)


@pytest.fixture
def voyage_of(tmp_path):
    return lambda log, **reading: read_voyage(log.write(tmp_path / "bag"), Reading(**reading))


def assert_on_course(track):
    expected = STATES[np.round(track.time * 20).astype(int)]
    assert track.states[:, :2] == pytest.approx(expected[:, :2], abs=1e-9)
    assert track.states[:, 2] == pytest.approx(2.8 + 0.1 * track.time, abs=1e-6)
    assert track.states[:, 3:] == pytest.approx(expected[:, 3:], abs=3e-3)


@pytest.mark.parametrize("build", ["odometry", "pose_stamped", "pose_with_covariance_stamped"])
@pytest.mark.parametrize("world", ["ned", "enu"])
def test_poses_alone_give_the_track_and_speeds_with_no_spike_at_south(voyage_of, build, world):
    builder = Builder(message_class, Frames(world))
    log = Log().poses(TIMES, STATES, "/a/b/where", getattr(builder, build))
    log.add("/a/goal_pose", 1, BUILD.pose_stamped(stamp(1), (9, 9, 0)))
    assert_on_course(voyage_of(log).track)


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
def test_a_faulty_pose_never_reaches_the_track(voyage_of, spoil, warning):
    log = Log().poses(TIMES, STATES)
    for index in (50, 51, 52, 120):
        spoil(log.on("/odom")[index])
    voyage = voyage_of(log)
    assert_on_course(voyage.track)
    assert len(voyage.track.time) == (196 if warning else 200)
    assert [warning in text for text in voyage.warnings] == ([True] if warning else [])


def test_a_jump_that_stays_is_kept_and_blamed(tmp_path):
    log = make_run(CONTROLLER, error=lambda t: (0, 2 * (t >= 7), 0))
    breach = analyze(log.write(tmp_path / "bag"), CONTROLLER).verdict.breach
    assert "the measured pose jumped at 7.00 s" in breach.causes


def test_stamps_that_are_all_zero_give_way_to_bag_time(voyage_of):
    log = Log().poses(TIMES, STATES, build=lambda _, state: BUILD.odometry(0, state))
    voyage = voyage_of(log)
    assert_on_course(voyage.track)
    assert "bag time was used" in voyage.warnings[0]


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


def test_another_nodes_clock_does_not_move_the_trackers_events(voyage_of):
    log = Log().poses(TIMES, STATES).say(3, "tracker", state="tracking")
    for t in (1, 2, 4):
        log.say(t, f"driver_{t}").on("/diagnostics")[-1].header.stamp.sec -= 7200
    assert [event.time for event in voyage_of(log).events] == pytest.approx([1, 2, 3, 4])


def test_a_twist_in_the_world_frame_is_noticed_and_can_be_stated(tmp_path):
    builder = Builder(message_class, Frames(twist="world"))
    bag = Log().poses(TIMES, STATES, build=builder.odometry).write(tmp_path / "bag")
    assert "--twist world" in read_voyage(bag, Reading()).warnings[0]
    stated = read_voyage(bag, Reading(twist="world"))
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
        assert analysis.evidence.disturbances[1].values[:50] == pytest.approx(0, abs=1e-6)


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


def test_the_laboratorys_topics_need_no_choice(voyage_of):
    log = Log().poses(TIMES, STATES, "/voyager/measurement/odom")
    log.poses(TIMES, STATES, "/voyager/measurement/pose", BUILD.pose_with_covariance_stamped)
    for topic in ("control/force/command/docking", "thruster/port/command"):
        log.add(f"/voyager/{topic}", 2, BUILD.wrench((1, 2, 3)))
    voyage = voyage_of(log)
    assert voyage.topics == {
        "motion": "/voyager/measurement/odom",
        "thrust": "/voyager/control/force/command/docking",
    }
    assert voyage.commands.time == pytest.approx([2])


def test_a_bag_with_no_poses_lists_what_it_has(voyage_of):
    with pytest.raises(InputError, match=r"no odometry or poses.*'/thrust'"):
        voyage_of(Log().add("/thrust", 0, BUILD.wrench((0, 0, 0))))
