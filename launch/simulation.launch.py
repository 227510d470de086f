"""Synthesize a scenario and dock a simulated vessel, on loopback."""

import re

from hier_docking.ros.launch import graph, launching

ARGUMENTS = {
    "scenario": ("paper", "a scenario file or shipped name"),
    "controller": ("", "a controller file to run instead, with no synthesis"),
    "start": ("", "north,east,heading in metres and degrees; by default the scenario's"),
    "seed": ("0", "for weather and noise"),
    "speed": ("1", "times real time; 0 is as fast as the loop can go"),
    "linger": ("2", "seconds to go on once the run is over; negative: for ever"),
    "namespace": ("", "of the vessel"),
    "record": ("", "a folder for bag/ and the synthesized controller.npz"),
}


def build(
    scenario: str, controller: str, start: str, namespace: str, record: str, **simulator: str
) -> launching.Actions:
    bag = launching.new_bag(record)
    folder = bag.parent if bag else launching.scratch()
    file = launching.path(controller) if controller else folder / "controller.npz"
    pose = re.findall(r"[^\s,\[\]]+", start) or None
    nodes = graph.simulation(file, namespace, bag, start=pose, **simulator)
    actions = [launching.action(node) for node in nodes]
    if not controller:
        actions = [launching.action(graph.synthesis(scenario, file, namespace), then=actions)]
    return [*launching.loopback(), *actions]


def generate_launch_description() -> launching.LaunchDescription:
    return launching.describe(ARGUMENTS, build)
