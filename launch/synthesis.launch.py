"""Compute a controller file from a scenario."""

from hier_docking.ros.launch import graph, launching

ARGUMENTS = {
    "scenario": ("paper", "a scenario file or shipped name"),
    "controller": ("controller.npz", "the file to write"),
    "namespace": ("", "of the vessel"),
}


def build(scenario: str, controller: str, namespace: str) -> launching.Actions:
    return [launching.action(graph.synthesis(scenario, launching.path(controller), namespace))]


def generate_launch_description() -> launching.LaunchDescription:
    return launching.describe(ARGUMENTS, build)
