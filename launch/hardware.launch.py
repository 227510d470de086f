"""Planner, tracker and allocator for a real vessel. No thrust flows before `start`."""

from hier_docking.errors import InputError
from hier_docking.ros.launch import graph, launching

ARGUMENTS = {
    "parameters": (None, "the vessel's parameter file; see config/ros/"),
    "controller": ("", "a controller file, if not the one that the parameters name"),
    "namespace": ("", "of the vessel"),
    "record": ("", "a folder for bag/"),
    "nodes": ("planner,tracker,allocator", "those to run on this computer"),
}


def build(
    parameters: str, controller: str, namespace: str, record: str, nodes: str
) -> launching.Actions:
    file = launching.path(controller) if controller else None
    every = graph.hardware(launching.path(parameters), namespace, file, launching.new_bag(record))
    chosen = {name.strip() for name in nodes.split(",")}
    if unknown := chosen - {node.name for node in every}:
        raise InputError(f"nodes: {unknown.pop()!r} is not planner, tracker or allocator")
    return [launching.action(node) for node in every if node.name in {*chosen, "recorder"}]


def generate_launch_description() -> launching.LaunchDescription:
    return launching.describe(ARGUMENTS, build)
