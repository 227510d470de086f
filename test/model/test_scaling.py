import numpy as np
import pytest

from hier_docking import load_scenario
from hier_docking.model.fields import Section
from hier_docking.model.geometry import clearance
from hier_docking.model.scaling import POWERS, froude_scaled

DIMENSIONLESS = {
    "Fault.gain",
    "Loop.model_error",
    "ModelError.damping",
    "ModelError.mass",
    "ModelError.thrust",
    "Weather.gust",
    "Windage.coefficients",
    "MotionCapture.dropouts",
    "MotionCapture.heading_noise",
    "Noise.heading",
    "Origin.latitude",
    "Origin.longitude",
    "Simulation.disturbance_scale",
    "Wind.gust",
}


def sections(base=Section):
    for section in base.__subclasses__():
        yield section
        yield from sections(section)


def test_every_number_in_a_scenario_has_its_dimension():
    reachable = load_scenario("paper").model_json_schema()["$defs"].keys() | {"Scenario"}
    unscaled = {
        f"{section.__name__}.{name}"
        for section in sections()
        if section.__name__ in reachable
        for name, field in section.model_fields.items()
        if "float" in str(field.annotation) and not name.endswith("_deg")
        if name not in POWERS.get(section, {})
    }
    assert unscaled == DIMENSIONLESS


def acceleration(scenario, velocity):
    vessel = scenario.vessel
    resistance = vessel.coriolis_tensor @ velocity @ velocity + vessel.damping @ velocity
    return np.linalg.solve(
        vessel.mass, np.add(scenario.limit, scenario.disturbance.wind) - resistance
    )


@pytest.mark.parametrize("vessel", ["psv_1_30", "cybership_2", "enterprise"])
def test_the_full_size_ship_moves_as_the_model_does(write, vessel):
    model = load_scenario(write(f"extends: paper\nvessel: {vessel}"))
    ship = load_scenario(write(f"extends: paper\nvessel: {vessel}\nscale: 25"))
    velocity = np.array([0.2, -0.1, 0.3])
    assert acceleration(ship, velocity * (5, 5, 1 / 5)) == pytest.approx(
        acceleration(model, velocity) * (1, 1, 1 / 25), rel=2e-3
    )
    assert (ship.planner.period, ship.loop.rate, ship.planner.cells) == (15, 10, (50, 50, 50))


def test_the_harbour_grows_with_the_hull():
    model = load_scenario("berth")
    poses = np.random.default_rng(0).uniform(0, 6, (50, 3))
    scaled = clearance(froude_scaled(model, 30), poses * (30, 30, 1))
    assert scaled == pytest.approx(30 * clearance(model, poses))
