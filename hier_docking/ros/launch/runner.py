"""Running a graph of nodes as child processes, with no `ros2 launch`."""

import os
import random
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from hier_docking.errors import HierDockingError, InputError, NotWinningError
from hier_docking.model.scenario import Start
from hier_docking.ros.launch import graph
from hier_docking.ros.launch.graph import NodeSpec
from hier_docking.ros.process import ERROR_MARK, NO_START, PARENT, is_available, loopback

__all__ = ["Processes", "is_available", "private_domain", "run_simulation"]

_DOMAINS = range(30, 100)
_GRACE = 10.0
_LINES_KEPT = 40


def run_simulation(
    controller_file: Path,
    bag_dir: Path,
    start: Start | None = None,
    seed: int = 0,
    speed: float = 0.0,
    progress: Callable[[str], None] | None = None,
) -> None:
    """Dock through the nodes and record it; return once the run is over and the bag is closed.

    `speed` is a multiple of real time, or 0 for as fast as the loop can go.
    """
    pose = start and [start.north, start.east, start.heading_deg]
    nodes = graph.simulation(controller_file, bag=bag_dir, start=pose, seed=seed, speed=speed)
    with private_domain() as domain, Processes(nodes, domain, progress) as processes:
        processes.wait()


@contextmanager
def private_domain() -> Iterator[int]:
    """A ROS domain id that nothing else on this computer is using."""
    for domain in random.sample(_DOMAINS, len(_DOMAINS)):
        # DDS gives a domain 250 ports. Its first participant binds the tenth, and none the
        # fifth, which therefore serves as a lock between our own runs.
        first_port = 7400 + 250 * domain
        with ExitStack() as held:
            try:
                held.enter_context(_bound(first_port + 5))
                _bound(first_port + 10).close()
            except OSError:
                continue
            yield domain
            return
    raise HierDockingError("no ROS domain is free on this computer")


def _bound(port: int) -> socket.socket:
    with ExitStack() as on_failure:
        udp = on_failure.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
        udp.bind(("127.0.0.1", port))
        on_failure.pop_all()
    return udp


class Processes:
    """A context manager that starts the nodes on loopback, and leaves none behind.

    `children` and the last lines of `output` are by the nodes' names.
    """

    def __init__(
        self, nodes: Sequence[NodeSpec], domain: int, on_line: Callable[[str], None] | None = None
    ) -> None:
        self.children: dict[str, subprocess.Popen[str]] = {}
        self.output: dict[str, deque[str]] = {}
        self._nodes, self._on_line = list(nodes), on_line
        self._readers: dict[str, threading.Thread] = {}
        self._scratch = tempfile.TemporaryDirectory(prefix="hier_docking_")
        self._environment = {
            **os.environ,
            **loopback(),
            "ROS_DOMAIN_ID": str(domain),
            "ROS_LOG_DIR": self._scratch.name,
            "RCUTILS_CONSOLE_OUTPUT_FORMAT": "{name}: {message}",
            PARENT: str(os.getpid()),
        }

    def __enter__(self) -> "Processes":
        with ExitStack() as on_failure:
            on_failure.push(self)
            for node in self._nodes:
                self.start(node)
            on_failure.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        # The recorder goes first, so that the bag ends with the run and not with the shutdown.
        with self._scratch:
            self._stop([name for name in self.children if name == "recorder"])
            self._stop(list(self.children))

    def start(self, node: NodeSpec) -> None:
        arguments = node.ros_arguments(Path(self._scratch.name))
        self.children[node.name] = subprocess.Popen(
            [sys.executable, "-m", f"hier_docking.ros.{node.name}", *arguments],
            env=self._environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            errors="replace",
            start_new_session=True,  # Ctrl-C reaches us alone, and we end them in order.
        )
        self.output[node.name] = deque(maxlen=_LINES_KEPT)
        self._readers[node.name] = threading.Thread(
            target=self._read, args=[node.name], daemon=True
        )
        self._readers[node.name].start()

    def wait(self) -> None:
        """Until the leading node ends. Raises the error of any node that fails."""
        while all(child.poll() is None for child in self.children.values()):
            time.sleep(0.05)
        for node in self._nodes:
            code = self.children[node.name].poll()
            if code is not None and (code or not node.leads):
                raise self._failure(node.name, code)
        if "recorder" in self.children:
            self._stop(["recorder"])
            if code := self.children["recorder"].returncode:
                raise self._failure("recorder", code)

    def _failure(self, name: str, code: int) -> HierDockingError:
        self._readers[name].join()
        text = "\n".join(self.output[name])
        _, marked, reason = text.partition(name + ERROR_MARK)
        if not marked:
            return HierDockingError(f"the {name} ended with code {code}:\n{text}")
        if code == InputError.exit_code:
            return InputError(reason)
        return NotWinningError(reason) if reason.startswith(NO_START) else HierDockingError(reason)

    def _read(self, name: str) -> None:
        stream = self.children[name].stdout
        assert stream is not None
        with stream:
            for line in map(str.rstrip, stream):
                self.output[name].append(line)
                if self._on_line and ERROR_MARK not in line:
                    self._on_line(line)

    def _stop(self, names: list[str]) -> None:
        for name in names:
            self.children[name].send_signal(signal.SIGINT)
        for name in names:
            with suppress(subprocess.TimeoutExpired, KeyboardInterrupt):
                self.children[name].wait(_GRACE)
            self.children[name].kill()
            self.children[name].wait()
            self._readers[name].join()
