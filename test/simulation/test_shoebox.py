"""The guarantee on a plant that others wrote."""

import math

import numpy as np
import pytest
from shoeboxpy.model3dof import Shoebox

import hier_docking as hd
from hier_docking.controller.plan import wrap
from hier_docking.model.geometry import clearance, in_target
from hier_docking.model.vessel import Vessel
from hier_docking.simulation.planar import to_body


def shoebox(start=(0, 0, 0)):
    # shoeboxpy leaves out the Munk moment, which equal added masses make zero.
    return Shoebox(L=2, B=0.4, T=0.1, alpha_u=0.2, alpha_v=0.2, eta0=np.array(start))


@pytest.fixture(scope="module")
def controller():
    vessel = Vessel(mass=shoebox().M_eff, damping=shoebox().D, force_limit=(40, 30, 20))
    return hd.synthesize(hd.load_scenario("paper").model_copy(update={"vessel": vessel}))


@pytest.mark.parametrize("seed", range(2))
def test_the_bound_holds_on_shoeboxpy(controller, seed):
    scenario, rng = controller.scenario, np.random.default_rng(seed)
    box, dt = shoebox(scenario.start.state[:3]), 1 / scenario.loop.rate
    run, poses, forces = controller.start(scenario.start.state), [], []
    times = np.arange(0, run.plan.end_time + 10, dt)
    for tick, t in enumerate(times):
        if tick % 200 == 0:
            bounds = scenario.disturbance.current, scenario.disturbance.wind
            current, wind = rng.choice((-1, 1), (2, 3)) * bounds
        poses.append(box.eta.copy())
        forces.append(run.force(t, [*box.eta, *(box.nu + to_body(current, box.eta[2]))]))
        box.step(forces[-1], np.array(to_body(wind, box.eta[2])), dt)
        box.eta += current * dt
    errors = poses - run.plan.references(times)[:, :3]
    assert 0 < max(map(math.hypot, *errors.T[:2])) <= controller.error_bound.position
    assert np.abs(wrap(errors[:, 2])).max() <= controller.error_bound.heading
    assert (np.abs(forces) < scenario.limit).all()
    assert clearance(scenario, poses).min() > 0
    assert in_target(scenario.target, poses[-1])
