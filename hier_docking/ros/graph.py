"""Which nodes run, with which parameters: for the launch files and the runner alike."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

#: An empty world_frame is refused, so a vessel's parameter file has to state one.
HARDWARE_DEFAULTS = {"world_frame": "", "output": "wrench"}


@dataclass(frozen=True)
class NodeSpec:
    """One process. Each of `parameters`, a mapping or a file, overrides those before it.

    The end of a node that `leads` is the end of the whole graph.
    """

    name: str
    namespace: str = ""
    parameters: list[Mapping[str, Any] | Path] = field(default_factory=list)
    leads: bool = False

    def parameter_files(self, scratch: Path) -> list[str]:
        """Mappings are written to files in the folder `scratch`."""
        files = []
        for index, source in enumerate(self.parameters):
            file = source if isinstance(source, Path) else scratch / f"{self.name}_{index}.yaml"
            if not isinstance(source, Path):
                file.write_text(_parameter_file(source), encoding="utf-8")
            files.append(str(file))
        return files

    def ros_arguments(self, scratch: Path) -> list[str]:
        words = ["--ros-args", "-r", f"__ns:=/{self.namespace.strip('/')}"]
        for file in self.parameter_files(scratch):
            words += ["--params-file", file]
        return words


def synthesis(scenario: str, controller: Path, namespace: str = "") -> NodeSpec:
    parameters = {"scenario": scenario, "controller": str(controller)}
    return NodeSpec("synthesis", namespace, [parameters], leads=True)


def simulation(
    controller: Path, namespace: str = "", bag: Path | None = None, **simulator: Any
) -> list[NodeSpec]:
    """The closed loop on simulated time. Keywords are the simulator's parameters."""
    shared = {"controller": str(controller)} | ({"bag": str(bag)} if bag else {})
    given = {name: value for name, value in simulator.items() if value is not None}
    aboard = [NodeSpec(name, namespace, [shared | {"use_sim_time": True}]) for name in _names(bag)]
    return [NodeSpec("simulator", namespace, [shared | given], leads=True), *aboard]


def hardware(
    parameters: Path, namespace: str = "", controller: Path | None = None, bag: Path | None = None
) -> list[NodeSpec]:
    """The nodes of a real vessel, on the wall clock. None ends another by its own end."""
    paths = {name: str(path) for name, path in (("controller", controller), ("bag", bag)) if path}
    sources: list[Mapping[str, Any] | Path] = [
        HARDWARE_DEFAULTS,
        parameters,
        paths | {"use_sim_time": False},
    ]
    return [NodeSpec(name, namespace, sources) for name in [*_names(bag), "allocator"]]


def _names(bag: Path | None) -> list[str]:
    return ["recorder", "planner", "tracker"] if bag else ["planner", "tracker"]


class _Dumper(yaml.SafeDumper):
    """Quotes all text: ROS would read a folder named 1e3 or y as a number or a boolean."""


_Dumper.add_representer(
    str, lambda dumper, text: dumper.represent_scalar("tag:yaml.org,2002:str", text, style='"')
)


def _parameter_file(values: Mapping[str, Any]) -> str:
    content = {"/**": {"ros__parameters": dict(values)}}
    return yaml.dump(content, Dumper=_Dumper, allow_unicode=True)
