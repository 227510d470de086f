"""What each thruster is sent, and what the vessel's own drivers make of it. No ROS is needed."""

import math

import numpy as np
import pytest
from rigs import Rig, profile, simulating

import hier_docking as hd
from hier_docking.ros.thrust.commands import Commands
from hier_docking.simulation.world import World

AS_RELEASED = {"thrusters": {}, "normalized": True, "drivers": "ideal"}
PWM = {"thrust": [-0.5, 0, 0.1, 0.5], "command": [1100, 1500, 1700, 1900]}


def rigged(name, settings, **simulation):
    scenario = simulating(hd.load_scenario(name), **{"weather": "calm"} | simulation)
    exact = scenario.model_copy(
        update={"loop": scenario.loop.model_copy(update={"model_error": 0})}
    )
    world = World(exact, scenario.start.state)
    return Rig(settings, scenario, world), world


def hold(rig, world, force, seconds):
    for _ in range(round(seconds / 0.05)):
        rig.send(rig.commands.of_force(force))
        world.advance_to(world.time + 0.05)
    return world.force


def enterprise(**edits):
    thrusters = hd.load_scenario("basin_enterprise").vessel.thrusters
    settings = profile("mclab_enterprise", **edits)
    return Commands(settings, settings.frames.world, thrusters)


@pytest.mark.parametrize(
    ("name", "scenario", "edits"),
    [
        ("mclab", "basin_enterprise", {"world_frame": "enu"}),
        ("mclab_enterprise", "basin_enterprise", {"world_frame": "enu"}),
        ("mclab_enterprise", "basin_enterprise", {"drivers": "ideal", "output_frame": "enu"}),
        ("mclab_drillship", "basin_drillship", {}),
        ("mclab_drillship", "basin_drillship", {"drivers": "ideal"}),
        ("mclab_drillship", "basin_drillship", {"lost_thrusters": ["bow_port"]}),
        ("vrx_wamv", "vrx_wamv", {}),
        ("vrx_wamv", "vrx_wamv", {"drivers": "ideal"}),
    ],
)
def test_a_shipped_profile_delivers_the_force_with_no_warning(name, scenario, edits):
    rig, world = rigged(scenario, profile(name, **edits))
    assert not rig.commands.warnings()
    hold(rig, world, (0, 0, 0), rig.commands.aiming_time + 0.1)
    assert np.abs(world.force).max() < 1e-5
    vessel = hd.load_scenario(scenario)
    settling = 0.1 + 10 * vessel.vessel.lags[1]
    for signs in (1, -1, 1), (-1, 1, 1), (0, 0, -1):
        force = 0.5 * np.multiply(signs, vessel.limit)
        assert hold(rig, world, force, settling) == pytest.approx(force, abs=1e-3 * vessel.limit[2])


def test_the_laboratorys_tunnel_gets_nothing_from_a_body_frame_wrench():
    rig, world = rigged("basin_enterprise", profile("mclab_enterprise", thrusters={}))
    tunnel = rig.commands.allocator.allocate([0, 0.4, 0])[2, 1]
    assert hold(rig, world, (0, 0.4, 0), 0.1)[1] == pytest.approx(0.4 - tunnel)
    assert tunnel > 0.1


def test_the_laboratorys_azimuth_swings_round_and_obeys_its_watchdog():
    rig, world = rigged("basin_drillship", profile("mclab_drillship"))

    def bow_starboard(x, seconds):  # It is held at 0 degrees.
        rig.drivers.hear(2, (x, 0, 0))
        rig.drivers.drive()
        world.advance_to(world.time + seconds)
        return world.force[0]

    assert bow_starboard(0.5, 0.1) == pytest.approx(0.75)
    assert bow_starboard(-0.5, 0.5) == pytest.approx(0.75 * math.cos(2 * 0.5))
    assert bow_starboard(-3, 2.1) == pytest.approx(-1.5)
    rig.drivers.drive()
    world.advance_to(world.time + 0.1)
    assert not world.force.any()


def test_the_laboratorys_allocator_waits_for_its_timer_and_can_be_disabled():
    rig, world = rigged("basin_enterprise", profile("mclab"))
    delivered = []
    for step in range(8):
        rig.drivers.enabled = step < 7
        rig.send(rig.commands.of_force((0.1 * step, 0, 0)))
        world.advance_to(0.025 * (step + 1))
        delivered.append(world.force[0])
    assert delivered == pytest.approx([0, 0, 0.2, 0.2, 0.4, 0.4, 0.6, 0.6])
    assert not hold(rig, world, (1, 0, 0), 0.1).any()


def test_a_stored_parameter_file_sends_what_it_sent_and_is_warned():
    commands = enterprise(**AS_RELEASED)
    thrust = commands.allocator.allocate([0.2, 0.3, 0]) / [[1], [1], [0.5]]
    assert np.array(commands.of_force([0.2, 0.3, 0]))[:, :2] == pytest.approx(thrust)
    starved, doubled = commands.warnings()
    assert "thrusters.tunnel.message" in starved
    assert "tunnel gives 2 times its thrust" in doubled
    reversing = hd.load_scenario("berth_drillship").vessel.thrusters
    warnings = Commands(profile("mclab_drillship", **AS_RELEASED), "ned", reversing).warnings()
    assert ["limit: [0, 1.5]" in each for each in warnings] == [True] * 6


def test_the_laboratorys_allocator_counts_as_delay_even_in_a_stored_file():
    assert profile("mclab", output_delay=None, drivers="ideal").command_delay == 0.05
    assert profile("mclab_enterprise").command_delay == profile("vessel").command_delay == 0


def test_a_curve_gives_the_command_and_stop_is_its_zero():
    tunnel = {"tunnel": {"message": "float64", "curve": PWM, "topic": "pwm/{name}"}}
    commands = enterprise(thrusters=tunnel, drivers="ideal")
    assert commands.channels[2] == ("std_msgs/Float64", "pwm/tunnel")
    assert commands.units[2].numbers(0.3, 0) == [(1800,)]
    assert commands.stop()[2] == (1500,)
    rig, world = rigged("basin_enterprise", commands.settings)
    assert hold(rig, world, (0.1, -0.3, 0.1), 0.1) == pytest.approx([0.1, -0.3, 0.1])


def test_an_idle_azimuth_is_aimed_and_a_stopped_one_gets_exactly_zero():
    rig, _ = rigged("basin_drillship", profile("mclab_drillship"))
    x, y, _ = np.transpose(rig.commands.of_force((0, 0, 0)))
    assert np.arctan2(y, x) == pytest.approx(rig.commands.allocator.angles)
    assert np.hypot(x, y).max() < 1e-5
    assert not np.any(rig.commands.stop())


@pytest.mark.parametrize(
    ("thrusters", "words"),
    [
        ({"tunel": {"message": "axial"}}, "did you mean 'tunnel'"),
        ({"port": {"message": "axial"}}, "thrusters.port: the unit turns"),
        ({"tunnel": {"scale": 2}}, "thrusters.tunnel.message: is missing"),
        ({"tunnel": {"message": "axial", "scale": 0}}, "cannot be zero"),
        ({"tunnel": {"message": "axial", "scale": 1, "curve": PWM}}, "not both"),
        ({"tunnel": {"message": "wrench", "curve": PWM}}, "pass through zero"),
        ({"port": {"message": "wrench", "curve": PWM}}, "must cover the unit's thrust, -1 to 1"),
        ({"tunnel": {"message": "axial", "curve": PWM | {"thrust": [0, 0, 1, 2]}}}, "must rise"),
        ({"tunnel": {"message": "axial", "topic": "thruster/port/command"}}, "share the topic"),
    ],
)
def test_an_output_that_cannot_work_is_refused(thrusters, words):
    with pytest.raises(hd.InputError, match=words):
        enterprise(thrusters=thrusters)


@pytest.mark.parametrize(
    ("simulation", "expected"),
    [
        ({"faults": [{"kind": "thruster_gain", "gain": -0.5}]}, [0, -0.2, -0.2 * 0.3875]),
        ({"faults": [{"kind": "swapped_thrusters", "other": "port"}]}, [0, 0.4, -0.4 * 0.4574]),
        ({"thruster_lag": {"tunnel": 0.5}}, np.multiply([0, 0.4, 0.155], 1 - math.exp(-1))),
        ({"thruster_lag": {"port": 0.5}}, [0, 0.4, 0.155]),
    ],
)
def test_each_unit_has_its_own_faults_and_lag(simulation, expected):
    faults = [each | {"at": 0, "thruster": "tunnel"} for each in simulation.get("faults", [])]
    _, world = rigged("basin_enterprise", profile("mclab"), **simulation | {"faults": faults})
    world.command_thrusters([[0, 0], [0, 0], [0, 0.4]])
    world.advance_to(0.4995)
    world.advance_to(0.5005)
    assert world.force == pytest.approx(expected, abs=2e-4)
