"""Which nodes run, with which parameters: for the launch files and the runner alike."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from hier_docking.ros.launch.parameter_file import read_parameters


@dataclass(frozen=True)
class NodeSpec:
    """One process. The end of a node that `leads` is the end of the whole graph."""

    name: str
    namespace: str
    parameters: Mapping[str, Any]
    leads: bool = False

    def parameter_file(self, scratch: Path) -> str:
        """Write the parameters to a file in the folder `scratch`, for ROS to read."""
        content = {"/**": {"ros__parameters": dict(self.parameters)}}
        file = scratch / f"{self.name}.yaml"
        file.write_text(yaml.dump(content, Dumper=_Dumper, allow_unicode=True), encoding="utf-8")
        return str(file)

    def ros_arguments(self, scratch: Path) -> list[str]:
        namespace = f"__ns:=/{self.namespace.strip('/')}"
        return ["--ros-args", "-r", namespace, "--params-file", self.parameter_file(scratch)]


def synthesis(scenario: str, controller: Path, namespace: str = "") -> NodeSpec:
    parameters = {"scenario": scenario, "controller": str(controller)}
    return NodeSpec("synthesis", namespace, parameters, leads=True)


def simulation(
    controller: Path, namespace: str = "", bag: Path | None = None, **simulator: Any
) -> list[NodeSpec]:
    """The closed loop on simulated time. Keywords are the simulator's parameters."""
    shared = _paths(controller=controller, bag=bag)
    given = {name: value for name, value in simulator.items() if value is not None}
    aboard = [NodeSpec(name, namespace, {**shared, "use_sim_time": True}) for name in _names(bag)]
    return [NodeSpec("simulator", namespace, shared | given, leads=True), *aboard]


def hardware(
    parameters: Path, namespace: str = "", controller: Path | None = None, bag: Path | None = None
) -> list[NodeSpec]:
    """The nodes of a real vessel, on the wall clock. None ends another by its own end."""
    nodes = []
    for name in [*_names(bag), "allocator"]:
        paths = _paths(controller=controller, bag=bag if name == "recorder" else None)
        nodes.append(NodeSpec(name, namespace, read_parameters(parameters, name, **paths)))
    return nodes


def _names(bag: Path | None) -> list[str]:
    return ["recorder", "planner", "tracker"] if bag else ["planner", "tracker"]


def _paths(**paths: Path | None) -> dict[str, str]:
    return {name: str(path) for name, path in paths.items() if path}


class _Dumper(yaml.SafeDumper):
    """Quotes all text: ROS would read a folder named 1e3 or y as a number or a boolean."""


_Dumper.add_representer(
    str, lambda dumper, text: dumper.represent_scalar("tag:yaml.org,2002:str", text, style='"')
)
