"""Planner, tracker and allocator for a real vessel. No thrust flows before `start`."""

from pathlib import Path

from launch.launch_description import LaunchDescription
from launch.launch_description_sources.python_launch_file_utilities import (
    load_python_launch_file_as_module,
)

ARGUMENTS = {
    "parameters": (None, "the vessel's parameter file; see config/ros/"),
    "controller": ("", "a controller file, if not the one that the parameters name"),
    "namespace": ("", "of the vessel"),
    "record": ("", "a folder for bag/"),
    "nodes": ("planner,tracker,allocator", "those to run on this computer"),
}


def generate_launch_description() -> LaunchDescription:
    actions = load_python_launch_file_as_module(str(Path(__file__).with_name("graph_actions.py")))
    return actions.describe("hardware", ARGUMENTS)
