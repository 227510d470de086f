import math
import subprocess
import sys

import numpy as np
import pytest
from pydantic import ValidationError

import hier_docking as hd
from hier_docking.model.loading import load_vessel
from hier_docking.model.simulation import Simulation
from hier_docking.simulation.weather import Environment
from hier_docking.simulation.world import World

START = [1, 2, 0, 0, 0, 0]


def scenario(base="paper", vessel=None, **simulation):
    changes = {"simulation": Simulation(**simulation)}
    if vessel:
        changes["vessel"] = load_vessel(vessel)
    return hd.load_scenario(base).model_copy(update=changes)


def calm(**settings):
    return World(scenario(weather="calm", **settings), START)


def test_a_seed_gives_one_run():
    ends = []
    for seed in (1, 1, 2):
        world = World(scenario("paper_real_loop"), START, seed)
        ends.append(world.advance_to(3).odometry[-1].state.tolist())
    assert ends[0] == ends[1] != ends[2]


@pytest.mark.parametrize("plant", ["planar", "six_dof"])
def test_the_start_and_the_measured_velocity_are_over_ground(plant):
    start = [1, 2, 0.7, 0.1, -0.02, 0.03]
    world = World(scenario(plant=plant, weather="constant", disturbance_scale=10), start)
    assert world.advance_to(0).odometry[0].state == pytest.approx(start)
    world.advance_to(1e-4)
    velocity = complex(0.1, -0.02) * np.exp(0.7j)
    moved = (world.state[:3] - start[:3]) / 1e-4
    assert moved == pytest.approx([velocity.real, velocity.imag, 0.03], abs=1e-4)


@pytest.mark.parametrize("weather", ["calm", "constant", "gusting", "extreme"])
def test_weather_stays_within_the_bounds(weather):
    problem = scenario(weather=weather)
    environment = Environment(problem, np.random.default_rng(0))
    bounds = [problem.disturbance.current, problem.disturbance.wind]
    shares = np.array([environment.flow(t)[:2] for t in np.arange(0, 200, 0.5)]) / bounds
    assert np.abs(shares).max() <= 1
    assert shares.any() == (weather != "calm")
    assert (np.ptp(shares, axis=0) > 1).all() == (weather in ("gusting", "extreme"))
    assert (np.abs(shares) == 1).all() == (weather == "extreme")


@pytest.mark.parametrize("weather", ["constant", "gusting", "extreme"])
def test_real_weather_is_as_strong_as_certified_and_no_stronger(weather):
    problem, times = scenario("outdoor_milliampere", weather=weather), np.arange(0, 300, 0.5)
    environment = Environment(problem, np.random.default_rng(0))
    flows = [environment.flow(t) for t in times]
    current = np.array([complex(*flow.current[:2]) for flow in flows])
    wind = np.array([environment.wind(t) for t in times])
    gusts = np.abs([complex(*flow.air) for flow in flows] - wind)
    for steady, most in (current, 0.2), (wind, 4):
        assert np.abs(steady) == pytest.approx(most)
        assert np.abs(np.diff(steady)).max() / 0.5 <= most / 300
    assert gusts.max() == pytest.approx(0 if weather == "constant" else 0.8)


def test_the_true_vessel_is_off_in_each_entry_by_its_own_share():
    problem = scenario("outdoor_milliampere", weather="extreme")
    true, nominal = World(problem, START, seed=1).dynamics, problem.vessel.dynamics
    stated = nominal.mass != 0
    of_mass = np.divide(true.mass, nominal.mass, where=stated, out=np.ones((3, 3)))
    assert set(of_mass[stated].round(9)) == {0.95, 1.05}
    assert of_mass[1, 2] == pytest.approx(of_mass[2, 1])
    assert true.coriolis[1, 2, 0] == true.mass[0, 0]
    of_drag = {round(a.value / b.value, 9) for a, b in zip(true.drag, nominal.drag, strict=True)}
    assert of_drag == set((true.damping[stated] / nominal.damping[stated]).round(9)) == {0.8, 1.2}
    assert set(true.lags) <= {0.3, 0.5}
    assert set(true.thrust_gains) <= {0.9, 1.1}


def test_each_axis_delivers_its_own_share_after_its_own_lag():
    world = World(scenario("outdoor_milliampere"), START)
    world.command([100, 100, 100])
    world.advance_to(0.4)
    world.advance_to(0.4001)
    expected = -100 * np.expm1(-0.4 / np.array(world.dynamics.lags)) * world.dynamics.thrust_gains
    assert world.force == pytest.approx(expected, rel=1e-3)


def test_the_age_of_a_frame_varies_within_the_delay_interval():
    world = World(scenario("outdoor_milliampere"), START)
    stamps = np.array([frame.stamp for frame in world.advance_to(10).odometry])
    ages = np.arange(1, 101) / 10 - stamps
    assert 0.08 <= ages.min() < 0.082 < 0.098 < ages.max() <= 0.1 + 1e-12


@pytest.mark.parametrize(
    ("settings", "keys"),
    [
        ({"weather": "extreme", "plant": "six_dof"}, set()),
        ({"disturbance_scale": 1.1}, {"current", "wind"}),
        ({"current": {"speed": 0.2}, "wind": {"speed": 4, "gust": 0.2}}, set()),
        ({"wind": {"speed": 4, "gust": 0.3}}, {"wind"}),
        ({"motion_capture": {"delay": 0.01}}, {"least_delay"}),
    ],
)
def test_it_says_what_exceeds_the_certified_weather(settings, keys):
    world = World(scenario("outdoor_milliampere", **settings), START)
    world.advance_to(1)
    assert set(world.exceeded) == keys


def test_current_runs_towards_and_wind_blows_from_its_direction():
    drifting = calm(current={"speed": 0.1, "towards_deg": 90})
    blown = calm(wind={"speed": 2, "from_deg": 90, "gust": 0.3})
    drifting.advance_to(30)
    blown.advance_to(3)
    assert drifting.state[1] > 3
    assert blown.state[1] < 1.99


def test_force_saturates_and_nan_gives_none():
    world = calm()
    world.command([100, -100, 1])
    world.advance_to(0.02)
    assert world.force.tolist() == [40, -30, 1]
    world.command([1, math.nan, 1])
    world.advance_to(0.04)
    assert not world.force.any()


def test_thrust_lags_by_its_time_constant():
    world = calm(thruster_lag=0.5)
    world.command([10, 0, 0])
    world.advance_to(0.51)
    assert world.force[0] == pytest.approx(10 * -math.expm1(-0.505 / 0.5), rel=1e-4)


def test_a_slewing_layout_delivers_a_reversal_at_once():
    world = calm(vessel="drillship")
    for tick, sign in enumerate((1, -1, 1), start=1):
        world.command(sign * np.array([1, -2, 2]))
        world.advance_to(tick * 0.02)
        assert world.force == pytest.approx(sign * np.array([1, -2, 2]))


def test_an_azimuth_takes_time_to_turn_and_saturates():
    world = calm(vessel="drillship")
    world.command_thrusters([[0, 9]] + [[0, 0]] * 5)
    world.advance_to(0.2)
    assert world.force[1] == pytest.approx(1.5 * math.sin(2 * 0.2) ** 2)
    world.advance_to(1)
    assert world.force == pytest.approx([0, 1.5, 1.5 * 1.0678])


def test_a_lost_thruster_gives_nothing():
    world = calm(
        vessel="enterprise", faults=[{"kind": "lost_thruster", "thruster": "tunnel", "at": 1}]
    )
    world.command_thrusters([[0, 0], [0, 0], [0, 0.5]])
    world.advance_to(0.9)
    assert world.force[1] == pytest.approx(0.5)
    world.advance_to(1.1)
    assert not world.force.any()


def test_measurements_are_late_and_noisy_as_the_loop_says():
    world = World(scenario("paper_real_loop", weather="extreme"), [1, 2, 0, 0.1, 0, 0])
    world.advance_to(0.95)
    then = world.state
    (frame,) = world.advance_to(1).odometry
    assert frame.stamp == pytest.approx(0.95)
    assert abs(frame.state - then) == pytest.approx([0.002] * 3 + [0.003] * 3)
    assert world.exceeded == {}


def test_frames_drop_out_at_the_stated_share():
    frames = calm(motion_capture={"rate": 100, "dropouts": 0.2}).advance_to(20).poses
    assert len(frames) == pytest.approx(1600, abs=60)


@pytest.mark.parametrize(
    ("kind", "shows"),
    [
        ("zeros", lambda frame, last: frame.blank and not frame.state.any()),
        ("nan", lambda frame, last: np.isnan(frame.state).all()),
        ("jump", lambda frame, last: frame.state[0] - last.state[0] > 2),
        ("frozen", lambda frame, last: frame.state[0] == last.state[0] and frame.stamp > 1),
        ("zero_stamps", lambda frame, last: frame.clock == 0),
        ("repeated_stamps", lambda frame, last: frame.stamp == last.stamp),
        ("old_stamps", lambda frame, last: frame.stamp < 0),
    ],
)
def test_a_fault_spoils_the_frames_while_it_lasts(kind, shows):
    world = calm(faults=[{"kind": kind, "at": 1.01, "duration": 0.1}])
    world.command([1, 0, 0])
    last = world.advance_to(1).odometry[-1]
    assert [bool(shows(f, last)) for f in world.advance_to(1.14).odometry] == [True] * 5 + [
        False
    ] * 2


def test_the_filter_finds_the_velocity_across_south_and_predicts_through_a_dropout():
    problem = scenario(
        weather="calm", motion_capture={"filter_rate": 10}, faults=[{"kind": "dropout", "at": 2}]
    )
    world = World(problem, [1, 2, 3.1, 0.1, 0, 0.05])
    world.command([0.658, 0.6245, 0.9774])  # C(v) v + D v
    assert world.advance_to(1.9).odometry[-1].state == pytest.approx(world.state, abs=1e-3)
    world.advance_to(2)
    blind = world.advance_to(3)
    assert (len(blind.poses), len(blind.odometry)) == (0, 10)
    assert blind.odometry[-1].state == pytest.approx(world.state, abs=0.01)


@pytest.mark.parametrize(
    ("settings", "keys"),
    [
        ({"weather": "extreme", "plant": "six_dof"}, set()),
        ({"weather": "extreme", "disturbance_scale": 1.1}, {"current", "wind"}),
        ({"current": {"speed": 0.009}, "wind": {"speed": 0.05}}, set()),
        ({"wind": {"speed": 3}}, {"wind"}),
        ({"plant": "six_dof", "waves": {"height": 0.02, "period": 1.5}}, {"wind"}),
        ({"thruster_lag": 0.1}, {"thruster_lag"}),
        ({"motion_capture": {"filter_rate": 10}}, {"rate", "filter"}),
        ({"motion_capture": {"delay": 0.1, "heading_noise": 0.01}}, {"delay", "noise"}),
        ({"motion_capture": {"rate": 100}}, set()),
        ({"motion_capture": {"rate": 120}}, {"delay"}),
        ({"faults": [{"kind": "nan", "at": 9}]}, {"faults"}),
    ],
)
def test_it_says_what_exceeds_the_certificate(settings, keys):
    world = World(scenario(**settings), START)
    world.advance_to(1)
    assert set(world.exceeded) == keys


@pytest.mark.parametrize("plant", ["planar", "six_dof"])
@pytest.mark.parametrize("speed", [300, 1e6])
def test_weather_beyond_all_reason_is_a_clear_error(plant, speed):
    with pytest.raises(hd.InputError, match="too much"):
        calm(plant=plant, wind={"speed": speed, "from_deg": 60}).advance_to(60)


def test_bad_settings_are_refused():
    with pytest.raises(ValidationError, match="six_dof"):
        scenario(waves={"height": 0.1, "period": 1})
    with pytest.raises(hd.InputError, match="no thruster named 'bow'"):
        calm(faults=[{"kind": "lost_thruster", "thruster": "bow", "at": 0}])
    with pytest.raises(hd.InputError, match="six finite numbers"):
        World(scenario(), [0, 0, math.nan, 0, 0, 0])


def test_the_world_needs_neither_ros_nor_a_compiler():
    code = "import sys, hier_docking.simulation.world; print({'numba', 'rclpy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_filter_is_reported_only_once_its_error_passes_the_certified_noise():
    world = World(scenario("basin_berth"), [2, 2, 0, 0, 0, 0])
    world.advance_to(2)
    assert not world.exceeded
    noisy = {"rate": 50, "filter_rate": 10, "delay": 0.01, "position_noise": 0.001}
    world = World(scenario("basin_berth", motion_capture=noisy), [2, 2, 0, 0, 0, 0])
    world.advance_to(2)
    assert set(world.exceeded) == {"filter"}
