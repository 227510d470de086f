"""The graph of nodes as actions for `ros2 launch`. Only the launch files import this."""

import atexit
import os
import tempfile
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from launch.actions import (
    DeclareLaunchArgument,
    LogInfo,
    OpaqueFunction,
    SetEnvironmentVariable,
    Shutdown,
)
from launch.launch_description import LaunchDescription
from launch_ros.actions import Node

from hier_docking.errors import InputError
from hier_docking.ros.launch.graph import NodeSpec
from hier_docking.ros.process import LOOPBACK

#: For a simulation, unless ROS_DOMAIN_ID names another.
SIMULATION_DOMAIN = "27"

Actions = list[Any]
#: By name, each argument's default (None if it is required) and description.
Arguments = Mapping[str, tuple[str | None, str]]


def describe(arguments: Arguments, build: Callable[..., Actions]) -> LaunchDescription:
    """`build` is called with the arguments' values, as keywords."""

    def evaluate(context: Any) -> Actions:
        return build(**{name: context.launch_configurations[name] for name in arguments})

    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in arguments.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=evaluate)])


def action(node: NodeSpec, then: Sequence[Any] = ()) -> Any:
    """Runs `then` once the node has ended well; bad input to any node ends the launch."""

    def on_exit(event: Any, context: Any) -> Actions:
        if context.is_shutdown:
            return []
        if then and event.returncode == 0:
            return list(then)
        if node.leads or event.returncode == InputError.exit_code:
            return [Shutdown(reason=f"the {node.name} ended")]
        return []

    return Node(
        package="hier_docking",
        executable=node.name,
        namespace=node.namespace,
        parameters=[node.parameter_file(scratch())],
        output="screen",
        on_exit=on_exit,
    )


def loopback() -> Actions:
    """From the nodes launched after these actions, no packet leaves this computer."""
    domain = os.environ.get("ROS_DOMAIN_ID") or SIMULATION_DOMAIN
    variables = LOOPBACK | {"ROS_DOMAIN_ID": domain}
    return [
        LogInfo(msg=f"simulating on loopback; to join in, export ROS_DOMAIN_ID={domain}"),
        *(SetEnvironmentVariable(name, value) for name, value in variables.items()),
    ]


def path(text: str) -> Path:
    return Path(text).expanduser().absolute()


def new_bag(record: str) -> Path | None:
    """Where the argument `record` puts the bag. An earlier recording is never touched."""
    bag = path(record) / "bag" if record else None
    if bag and bag.exists():
        raise InputError(f"{bag} exists; record into another folder")
    return bag


@cache
def scratch() -> Path:
    """A folder that lasts as long as the launch."""
    folder = tempfile.TemporaryDirectory(prefix="hier_docking_")
    atexit.register(folder.cleanup)
    return Path(folder.name)
