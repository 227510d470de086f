"""A launch file's arguments turned into its nodes, for a `ros2 launch` on another Python."""

import json
import os
import re
import sys
from collections.abc import Callable
from pathlib import Path

from hier_docking.errors import HierDockingError, InputError
from hier_docking.model.files.shipped import find
from hier_docking.ros.launch import graph
from hier_docking.ros.launch.graph import NodeSpec
from hier_docking.ros.process import loopback

#: For a simulation, unless ROS_DOMAIN_ID names another.
SIMULATION_DOMAIN = "27"

#: The nodes of a stage run together. The next stage begins once they have all ended well.
Stages = list[list[NodeSpec]]


def main(kind: str, scratch: str, arguments: str) -> int:
    """Print the graph as JSON, and leave each node's parameters in the folder `scratch`."""
    try:
        stages = _GRAPHS[kind](Path(scratch), **json.loads(arguments))
    except HierDockingError as error:
        print(error, file=sys.stderr)
        return error.exit_code
    environment, notices = {}, []
    if kind == "simulation":
        domain = os.environ.get("ROS_DOMAIN_ID") or SIMULATION_DOMAIN
        environment = loopback() | {"ROS_DOMAIN_ID": domain}
        notices = [f"simulating on loopback; to join in, export ROS_DOMAIN_ID={domain}"]
    nodes = [[_describe(node, Path(scratch)) for node in stage] for stage in stages]
    print(json.dumps({"stages": nodes, "environment": environment, "notices": notices}))
    return 0


def _describe(node: NodeSpec, scratch: Path) -> dict[str, object]:
    file = node.parameter_file(scratch)
    return {"name": node.name, "namespace": node.namespace, "parameters": file, "leads": node.leads}


def _synthesis(_: Path, scenario: str, berth: str, controller: str, namespace: str) -> Stages:
    return [[graph.synthesis(scenario, _path(controller), namespace, berth)]]


def _simulation(
    scratch: Path,
    scenario: str,
    controller: str,
    berth: str,
    start: str,
    namespace: str,
    record: str,
    **simulator: str,
) -> Stages:
    bag = _new_bag(record)
    folder = bag.parent if bag else scratch
    file = find(controller).absolute() if controller else folder / "controller.npz"
    pose = re.findall(r"[^\s,\[\]]+", start) or None
    loop = graph.simulation(file, namespace, bag, berth, start=pose, **simulator)
    return [loop] if controller else [[graph.synthesis(scenario, file, namespace, berth)], loop]


def _hardware(
    _: Path, parameters: str, controller: str, namespace: str, record: str, nodes: str
) -> Stages:
    file = _path(controller) if controller else None
    every = graph.hardware(_path(parameters), namespace, file, _new_bag(record))
    names = {name.strip() for name in nodes.split(",")}
    if unknown := names - {node.name for node in every}:
        raise InputError(f"nodes: {unknown.pop()!r} is not planner, tracker or allocator")
    chosen = [node for node in every if node.name in {*names, "recorder"}]
    for node in chosen:
        find(node.parameters["controller"])
    return [chosen]


_GRAPHS: dict[str, Callable[..., Stages]] = {
    "synthesis": _synthesis,
    "simulation": _simulation,
    "hardware": _hardware,
}


def _path(text: str) -> Path:
    return Path(text).expanduser().absolute()


def _new_bag(record: str) -> Path | None:
    """Where the argument `record` puts the bag. An earlier recording is never touched."""
    bag = _path(record) / "bag" if record else None
    if bag and bag.exists():
        raise InputError(f"{bag} exists; record into another folder")
    return bag
