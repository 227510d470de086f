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
        file = scratch / f"{self.namespace}/{self.name}.yaml".strip("/").replace("/", ".")
        file.write_text(yaml.dump(content, Dumper=_Dumper, allow_unicode=True), encoding="utf-8")
        return str(file)

    def ros_arguments(self, scratch: Path) -> list[str]:
        namespace = f"__ns:=/{self.namespace.strip('/')}"
        return ["--ros-args", "-r", namespace, "--params-file", self.parameter_file(scratch)]


def synthesis(scenario: str, controller: Path, namespace: str = "", berth: str = "") -> NodeSpec:
    parameters = _given(scenario=scenario, controller=controller, berth=berth)
    return NodeSpec("synthesis", namespace, parameters, leads=True)


def simulation(
    controller: Path,
    namespace: str = "",
    bag: Path | None = None,
    berth: str = "",
    **simulator: Any,
) -> list[NodeSpec]:
    """The closed loop on simulated time. Keywords are the simulator's parameters.

    Its clock is relative to the namespace, so that each simulation keeps a time of its own.
    """
    shared = _given(controller=controller, bag=bag, berth=berth, clock_topic="docking/clock")
    given = {name: value for name, value in simulator.items() if value is not None}
    aboard = [NodeSpec(name, namespace, {**shared, "use_sim_time": True}) for name in _names(bag)]
    return [NodeSpec("simulator", namespace, shared | given, leads=True), *aboard]


def hardware(
    parameters: Path, namespace: str = "", controller: Path | None = None, bag: Path | None = None
) -> list[NodeSpec]:
    """The nodes of a real vessel, on the wall clock. None ends another by its own end."""
    nodes = []
    for name in [*_names(bag), "allocator"]:
        paths = _given(controller=controller, bag=bag if name == "recorder" else None)
        own = read_parameters(parameters, name, namespace, **paths)
        nodes.append(NodeSpec(name, namespace, own))
    return nodes


def _names(bag: Path | None) -> list[str]:
    return ["recorder", "planner", "tracker"] if bag else ["planner", "tracker"]


def _given(**values: Path | str | None) -> dict[str, str]:
    return {name: str(value) for name, value in values.items() if value}


class _Dumper(yaml.SafeDumper):
    """Quotes all text: ROS would read a folder named 1e3 or y as a number or a boolean."""


_Dumper.add_representer(
    str, lambda dumper, text: dumper.represent_scalar("tag:yaml.org,2002:str", text, style='"')
)
