"""The package's graphs of nodes as launch actions. The launch files load this by its path.

`ros2` may run on another Python than the nodes, so nothing here imports hier_docking. The nodes'
own Python checks the arguments and describes the graph.
"""

import atexit
import json
import os
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from ament_index_python.packages import PackageNotFoundError, get_package_prefix
from launch.actions import (
    DeclareLaunchArgument,
    EmitEvent,
    LogInfo,
    OpaqueFunction,
    SetEnvironmentVariable,
    Shutdown,
)
from launch.events import matches_action
from launch.events.process import SignalProcess
from launch.launch_description import LaunchDescription
from launch_ros.actions import Node

#: By name, each argument's default (None if it is required) and description.
Arguments = Mapping[str, tuple[str | None, str]]

_PYTHON = {"python": ("", "the Python that has hier_docking's libraries, if it is not found")}
# Launch lets an argument outlive its include. These must not pass from one vessel to the next.
_OF_ONE_VESSEL = ("controller", "record", "nodes", "start", "berth")
_BAD_INPUT = 2


def describe(graph: str, arguments: Arguments) -> LaunchDescription:
    arguments = {**arguments, **_PYTHON}
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in arguments.items()
    ]
    begin = OpaqueFunction(function=partial(_begin, graph, arguments))
    return LaunchDescription([*declarations, begin])


class _Used(str):
    """An argument's value, marked with the vessel that took it. Giving it again clears the mark."""

    vessel = ""


def _begin(graph: str, arguments: Arguments, context: Any) -> list[Any]:
    given = context.launch_configurations
    values = {name: given[name] for name in arguments}
    path = os.path.join("/", given.get("ros_namespace", ""), values["namespace"])  # noqa: PTH118
    values["namespace"] = vessel = "/" + path.strip("/")
    for name in arguments.keys() & _OF_ONE_VESSEL:
        if getattr(values[name], "vessel", vessel) != vessel:
            values[name] = arguments[name][0]
        given[name] = _Used(values[name])
        given[name].vessel = vessel

    environment = dict(context.environment)
    # Set by the ROS wheels of one Python, it would keep those of another from loading.
    environment.pop("_ROS_WHEELS_BOOTSTRAP_COMPLETE", None)
    command = _node_command(values.pop("python"))
    scratch = tempfile.mkdtemp(prefix="hier_docking_")
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    question = [*command, "describe", graph, scratch, json.dumps(values)]
    answer = subprocess.run(question, env=environment, capture_output=True, text=True)
    if "ModuleNotFoundError" in answer.stderr:
        missing = answer.stderr.splitlines()[-1]
        raise RuntimeError(f"{command[0]}: {missing}; name the nodes' Python with python:=PATH")
    if answer.returncode:
        raise RuntimeError(answer.stderr.strip())
    description = json.loads(answer.stdout.splitlines()[-1])
    variables = description["environment"]
    nodes = _Graph(context, command, environment | variables, description["stages"])
    return [
        *(LogInfo(msg=notice) for notice in description["notices"]),
        *(SetEnvironmentVariable(name, value) for name, value in variables.items()),
        *nodes.next_stage(),
    ]


def _node_command(python: str) -> list[str]:
    """The installer gave `hier-docking-node` the Python that it installed the package for."""
    if python:
        return [str(Path(python).expanduser()), "-m", "hier_docking.ros.executables"]
    here = Path(__file__).absolute().parent
    prefixes = [here.parent.parent.parent, here.parent / ".venv"]  # Installed, or a clone.
    try:
        prefixes.append(Path(get_package_prefix("hier_docking")))
    except (PackageNotFoundError, OSError):
        prefixes.append(here)
    folders = [*(str(prefix / "bin") for prefix in prefixes), os.environ.get("PATH", "")]
    if found := shutil.which("hier-docking-node", path=os.pathsep.join(folders)):
        return [found]
    raise RuntimeError("hier-docking-node is not installed; name its Python with python:=PATH")


class _Graph:
    """Runs one vessel's nodes, stage after stage, and fails the launch if one of them fails."""

    def __init__(
        self, context: Any, command: list[str], environment: dict[str, str], stages: list[Any]
    ) -> None:
        self._command, self._environment, self._stages = command, environment, stages
        self._running: dict[str, Node] = {}
        self._failure = ""
        self._ending = False
        # Shared by every graph of this launch, so that the first to dock does not end the others.
        self._unfinished = context.get_locals_as_dict().get("hier_docking_graphs", set())
        self._unfinished.add(self)
        context.extend_globals({"hier_docking_graphs": self._unfinished})

    def next_stage(self) -> list[Any]:
        for node in self._stages.pop(0):
            self._running[node["name"]] = Node(
                executable=self._command[0],
                arguments=[*self._command[1:], node["name"]],
                exec_name=f"{node['namespace']}/{node['name']}".strip("/").replace("/", "."),
                namespace=node["namespace"],
                parameters=[node["parameters"]],
                env=self._environment,
                output="screen",
                on_exit=partial(self._on_exit, node),
            )
        return list(self._running.values())

    def _on_exit(self, node: dict[str, Any], event: Any, context: Any) -> list[Any]:
        del self._running[node["name"]]
        code, expected = event.returncode, self._ending or context.is_shutdown
        if code and not expected:
            self._failure = f"the {node['name']} of {node['namespace']} ended with code {code}"
        if not self._running:
            return self._after_stage(context)
        # On hardware the other nodes outlive a crash, since they keep the thrust at zero.
        if expected or not (node["leads"] or code == _BAD_INPUT):
            return []
        self._ending = True
        return [
            EmitEvent(event=SignalProcess(signal_number=signal.SIGINT, process_matcher=each))
            for each in map(matches_action, self._running.values())
        ]

    def _after_stage(self, context: Any) -> list[Any]:
        if self._failure:
            raise RuntimeError(self._failure)  # Nothing else makes `ros2 launch` exit with 1.
        if context.is_shutdown:
            return []
        if self._stages:
            return self.next_stage()
        self._unfinished.discard(self)
        return [] if self._unfinished else [Shutdown(reason="hier_docking has finished")]
