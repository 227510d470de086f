"""The first-run check on a simulated vessel behind its real drivers, in lock-step with no ROS."""

import re

import numpy as np
import pytest
from rigs import Rig, profile, simulating

import hier_docking as hd
from hier_docking.ros.check.diagnosis import diagnose
from hier_docking.ros.check.pulses import Programme
from hier_docking.ros.check.response import Sent, fit_response
from hier_docking.simulation.world import World

ENTERPRISE = "basin_enterprise", "mclab_enterprise"
THROUGH_THE_ALLOCATOR = "basin_enterprise", "mclab"
DRILLSHIP = "basin_drillship", "mclab_drillship"
AGE = 0.11


def gain(thruster, gain):
    return {"kind": "thruster_gain", "at": 0, "thruster": thruster, "gain": gain}


def swap(thruster, other):
    return {"kind": "swapped_thrusters", "at": 0, "thruster": thruster, "other": other}


def pulsed(name, settings, delay=0.0, seed=0, **simulation):
    """The findings by name, the response, and the poses."""
    scenario = simulating(hd.load_scenario(name), **{"plant": "planar"} | simulation)
    world = World(scenario, scenario.start.state, seed)
    rig = Rig(profile(settings) if isinstance(settings, str) else settings, scenario, world)
    programme, frames, sent = Programme(scenario, rig.commands), [], []
    for pulse in programme.pulses:
        times = [world.time]
        for step in pulse.steps:
            times.append(times[-1] + step.seconds)
            for t in np.linspace(*times[-2:], round(step.seconds / 0.05) + 2)[1:]:
                rig.send(step.numbers)
                frames += world.advance_to(t).odometry
        sent.append(Sent(np.subtract(times, delay), np.array([s.levels for s in pulse.steps])))
    stamps, poses = np.array([f.stamp for f in frames]), np.array([f.state[:3] for f in frames])
    response = fit_response(scenario.vessel, stamps, poses, sent, programme.beat)
    return {each.name: each for each in diagnose(programme, response, AGE)}, response, poses


@pytest.mark.parametrize(
    ("vessel", "faults", "expected"),
    [
        (ENTERPRISE, [gain("tunnel", -1)], {"tunnel": "is reversed"}),
        (
            ENTERPRISE,
            [gain("port", 0.5), gain("tunnel", 0)],
            {"port": "weak.* (4[5-9]|5[0-5])%", "tunnel": "no thrust"},
        ),
        (
            ENTERPRISE,
            [swap("port", "starboard")],
            {"port": "swapped with starboard", "starboard": "swapped with port"},
        ),
        pytest.param(
            DRILLSHIP,
            [swap("bow_port", "bow_center"), gain("stern_port", 0.5)],
            {"bow_port": "swapped with bow_center", "bow_center": "swapped", "stern_port": "weak"},
            marks=pytest.mark.slow,
        ),
    ],
)
def test_a_faulty_thruster_is_named_and_no_other(vessel, faults, expected):
    findings, _, _ = pulsed(*vessel, faults=faults)
    assert {name for name, each in findings.items() if not each.passed} == set(expected)
    for name, words in expected.items():
        assert re.search(words, findings[name].detail)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (gain("tunnel", -1), "tunnel is reversed"),
        (swap("tunnel", "port"), "port is swapped with tunnel"),
    ],
)
def test_through_the_vessels_own_allocator_the_likely_fault_is_named(fault, words):
    findings, _, _ = pulsed(*THROUGH_THE_ALLOCATOR, faults=[fault])
    assert words in findings["thrusters"].detail


def test_a_sound_vessel_passes_and_barely_moves():
    findings, response, poses = pulsed(*ENTERPRISE, weather="calm")
    assert list(findings) == ["port", "starboard", "tunnel", "loop"]
    assert all(each.passed for each in findings.values())
    assert response.delay + response.lag < 0.03
    assert np.ptp(poses[:, :2], axis=0).max() < 0.15


def test_delay_and_lag_are_measured_and_held_to_the_certificate():
    findings, response, _ = pulsed(*ENTERPRISE, delay=0.15, thruster_lag=0.3)
    assert (response.delay, response.lag) == pytest.approx((0.15, 0.3), abs=0.04)
    assert [name for name, each in findings.items() if not each.passed] == ["loop"]


def test_pulses_need_open_water():
    scenario = hd.load_scenario("basin_enterprise")
    rig = Rig(profile("mclab_enterprise"), scenario, None)
    programme, start = Programme(scenario, rig.commands), scenario.start.state[:3]
    assert not programme.hazard(start, start)
    assert "open water" in programme.hazard(start, (5, 6.2, 0))
    assert "drifted" in programme.hazard(start, (3, 1, 0))
