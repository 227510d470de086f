"""Compute a controller file from a scenario."""

from pathlib import Path

from launch.launch_description import LaunchDescription
from launch.launch_description_sources.python_launch_file_utilities import (
    load_python_launch_file_as_module,
)

ARGUMENTS = {
    "scenario": ("paper", "a scenario file or shipped name"),
    "berth": ("", "one of the scenario's berths; by default its target"),
    "controller": ("controller.npz", "the file to write"),
    "namespace": ("", "of the vessel"),
}


def generate_launch_description() -> LaunchDescription:
    actions = load_python_launch_file_as_module(str(Path(__file__).with_name("graph_actions.py")))
    return actions.describe("synthesis", ARGUMENTS)
