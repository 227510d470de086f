"""A small controller, and a loop whose measurements a test can spoil."""

import functools
import time
from pathlib import Path

import numpy as np

import hier_docking as hd
from hier_docking.controller.supervisor.planner import Planner
from hier_docking.controller.supervisor.tracker import Tracker
from hier_docking.model.simulation import Simulation
from hier_docking.simulation.world import World
from hier_docking.synthesis.on_demand import replan

QUICK = Path(__file__).with_name("quick_basin.yaml")
FAR_START = (1.0, 2.5, 0.0)
EPOCH, TICK = 1.7e9, 0.02


@functools.cache
def quick_controller():
    return hd.synthesize(hd.load_scenario(QUICK))


class Voyage:
    """Planner and tracker on the planar plant, measured without noise at 50 Hz.

    `spoil(stamp, state)` gives what the tracker hears instead: a (stamp, sample), or None.
    """

    def __init__(self, start=FAR_START, controller=None, spoil=None, witnessed=False, **simulation):
        self.controller = controller = controller or quick_controller()
        scenario = controller.scenario.model_copy(update={"simulation": Simulation(**simulation)})
        self.world = World(scenario, [*start, 0, 0, 0])
        self.planner, self.tracker = (
            Planner(controller, replan),
            Tracker(controller, witnessed=witnessed),
        )
        self.spoil, self.push, self.tick = spoil, np.zeros(3), TICK
        self.forces, self.states, self.reports = [], [], []

    @property
    def now(self):
        return EPOCH + self.world.time

    def start(self):
        self.send(self.planner.start(self.now, self.tracker.estimator.state(self.now)))
        return self

    def under_way(self, seconds=5):
        self.sail(1).start().sail(seconds)
        assert self.tracker.state == "tracking"
        return self

    def send(self, reference):
        if reference:
            self.tracker.follow(self.now, reference)

    def sail(self, seconds, until=None):
        """Keeps the forces, true states and reports of this stretch alone."""
        self.forces, self.states, self.reports = [], [], []
        for _ in range(round(seconds / self.tick)):
            self.world.advance_to(self.world.time + self.tick)
            heard = self.now, self.world.state
            if heard := self.spoil(*heard) if self.spoil else heard:
                self.tracker.measure(self.now, *heard)
            self.forces.append(self.tracker.step(self.now))
            self.world.command(self.forces[-1] + self.push)
            self.states.append(self.world.state)
            self.reports.append(self.tracker.report())
            if self.tracker.reference is None:
                self.planner.adopt(None)
            if self.tracker.state == until:
                break
        return self

    def replan(self):
        """With time standing still, wait for the new tables and send what comes of them."""
        while self.planner.report().state == "replanning":
            self.send(self.planner.poll(self.now, self.world.state))
            time.sleep(0.005)
        return self

    @property
    def guaranteed(self):
        return all(report.guarantee for report in self.reports)

    @property
    def is_at_rest(self):
        return np.abs(self.world.state[3:]).max() < 0.01
