"""The life of a node's process. Light on imports, so that an early Ctrl-C is caught too."""

import errno
import hashlib
import os
import signal
import socket
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import NoReturn

from hier_docking.errors import HierDockingError, InputError

#: How a node's last words begin, and those of a simulator whose start was refused.
ERROR_MARK, NO_START = ": error: ", "no start: "
#: The variable that holds the id of a process that its nodes must not outlive.
PARENT = "HIER_DOCKING_PARENT"


def is_available() -> bool:
    """Whether rclpy is installed."""
    return find_spec("rclpy") is not None


def loopback() -> dict[str, str]:
    """What keeps every packet on this computer, and a simulated thrust away from a real vessel."""
    if os.environ.get("ROS_DISTRO") == "humble":  # It knows no discovery range.
        return {"ROS_LOCALHOST_ONLY": "1"}
    return {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_STATIC_PEERS": ""}


def is_on_loopback() -> bool:
    return all(os.environ.get(name, "") == value for name, value in loopback().items())


def lock(name: str) -> socket.socket | None:
    """Hold this name on this computer until the socket is closed; None if another process has it.

    Unlike DDS discovery, this is immediate, and it ends with its process however that ends.
    """
    holder = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    try:
        holder.bind(f"\0hier_docking/{hashlib.sha256(name.encode()).hexdigest()}")
    except OSError as error:  # Only Linux has such names. Elsewhere discovery must do.
        if error.errno == errno.EADDRINUSE:
            holder.close()
            return None
    return holder


def run_node(name: str, node_class: str) -> NoReturn:
    """Run a class of hier_docking.ros.nodes until it ends or is signalled to."""
    stopping: list[int] = []
    # Only a note is taken: launch may signal twice, and the last zero thrust has to get out.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda received, _: stopping.append(received))
    if name == "simulator":
        os.environ.update(loopback())
    code, parent = 0, os.environ.get(PARENT)
    try:
        with ros_context(sys.argv):
            node = getattr(import_module(f"{__package__}.nodes.{name}"), node_class)()
            node.live(lambda: bool(stopping) or parent not in (None, str(os.getppid())))
    except HierDockingError as error:
        print(f"{name}{ERROR_MARK}{error}", file=sys.stderr, flush=True)
        code = error.exit_code
    if threading.active_count() > 1:  # A synthesis cannot be interrupted, nor safely torn down.
        os._exit(code)
    sys.exit(code)


@contextmanager
def ros_context(arguments: Sequence[str]) -> Iterator[None]:
    """rclpy, initialized with these command-line arguments and no signal handlers."""
    if not is_available():
        raise InputError(
            "this needs rclpy: source a ROS 2 installation, or install the extra `ros`"
        )
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    no_log_file = [] if _can_log() else ["--ros-args", "--disable-external-lib-logs"]
    try:
        rclpy.init(args=[*arguments, *no_log_file], signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise InputError(f"ROS cannot start with these arguments: {error}") from error
    try:
        yield
    finally:
        rclpy.try_shutdown()


def _can_log() -> bool:
    """Whether the folder for ROS's log files can be written; rclpy fails to start if not."""
    home = os.environ.get("ROS_HOME") or "~/.ros"
    try:
        folder = Path(os.environ.get("ROS_LOG_DIR") or f"{home}/log").expanduser()
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return False
    return os.access(folder, os.W_OK)
