"""Synthesize a scenario and dock a simulated vessel, on loopback."""

from pathlib import Path

from launch.launch_description import LaunchDescription
from launch.launch_description_sources.python_launch_file_utilities import (
    load_python_launch_file_as_module,
)

ARGUMENTS = {
    "scenario": ("paper", "a scenario file or shipped name"),
    "controller": ("", "a controller file to run instead, with no synthesis"),
    "berth": ("", "one of the scenario's berths; by default its target"),
    "start": ("", "north,east,heading in metres and degrees; by default the scenario's"),
    "seed": ("0", "for weather and noise"),
    "speed": ("1", "times real time; 0 is as fast as the loop can go"),
    "autostart": ("true", "false waits for the service start, or for an action's goal"),
    "linger": ("2", "seconds to go on once the run is over; negative: for ever"),
    "namespace": ("", "of the vessel"),
    "record": ("", "a folder for bag/ and the synthesized controller.npz"),
}


def generate_launch_description() -> LaunchDescription:
    actions = load_python_launch_file_as_module(str(Path(__file__).with_name("graph_actions.py")))
    return actions.describe("simulation", ARGUMENTS)
