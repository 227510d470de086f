"""A parameter file's commands, the vessel's drivers and a simulated world, joined without ROS."""

import yaml

from hier_docking.model.files.shipped import config_directory
from hier_docking.model.scenario import Scenario
from hier_docking.ros.settings import TrackerSettings, validate
from hier_docking.ros.thrust.commands import Commands
from hier_docking.ros.thrust.drivers import drivers_for


def parameters(name, /, **edits):
    """Those of a shipped profile, as a user would complete them."""
    text = (config_directory() / "ros" / f"{name}.yaml").read_text()
    values = yaml.safe_load(text)["/**"]["ros__parameters"]
    values.pop("use_sim_time", None)
    return values | {"world_frame": values["world_frame"] or "ned"} | edits


def profile(name, /, **edits):
    return validate(TrackerSettings, parameters(name, **edits))


def simulating(scenario, **simulation):
    data = scenario.model_dump()
    return Scenario.model_validate(data | {"simulation": data["simulation"] | simulation})


class Rig:
    def __init__(self, settings, scenario, world):
        arguments = settings, settings.frames.world, scenario.vessel.thrusters
        self.commands, self.drivers = Commands(*arguments), drivers_for(*arguments, world)

    def send(self, numbers):
        """As over ROS, a driver hears only what has its own topic and type."""
        for channel, each in zip(self.commands.channels, numbers, strict=True):
            if channel in self.drivers.channels:
                self.drivers.hear(self.drivers.channels.index(channel), each)
        self.drivers.drive()
