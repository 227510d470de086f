"""What the other nodes of this vessel last said on /diagnostics."""

import math
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from hier_docking.controller.supervisor.status import Report
from hier_docking.messages import read
from hier_docking.ros.node import DIAGNOSTICS, SENSOR, BaseNode, pending

_SKEW_SAMPLES = 4


class Peer:
    """`stamp` is on the peer's clock, and `heard` on this computer's monotonic one."""

    def __init__(self) -> None:
        self.report = Report("", "", False, "", "")
        self.stamp = self.heard = -math.inf
        self._offsets: deque[float] = deque(maxlen=_SKEW_SAMPLES)

    @property
    def silence(self) -> float:
        return time.monotonic() - self.heard

    @property
    def skew(self) -> float:
        """How far its clock is from ours: the least offset seen lately, as delays only add."""
        return min(map(abs, self._offsets), default=0.0)

    def hear(self, now: float, stamp: float, report: Report) -> None:
        self.report, self.stamp, self.heard = report, stamp, time.monotonic()
        if now and stamp:  # Zero is a simulated clock that has yet to start.
            self._offsets.append(now - stamp)


class Peers(dict[str, Peer]):
    """By role. `on_report` is called with the role of each that reports."""

    def __init__(
        self, node: BaseNode[Any], *roles: str, on_report: Callable[[str], None] | None = None
    ) -> None:
        super().__init__({role: Peer() for role in roles})
        self._node, self._on_report = node, on_report
        self._roles = {node.entry_name(role): role for role in roles}
        self._subscription = node.listen(DIAGNOSTICS, self._hear, SENSOR)

    def catch_up(self) -> None:
        for message, _ in pending(self._subscription):
            self._hear(message)

    def _hear(self, message: read.Message) -> None:
        for entry in read.statuses(message):
            if role := self._roles.get(entry.name):
                stamp = read.nanoseconds(message.header.stamp) / read.NANOSECONDS
                self[role].hear(self._node.now(), stamp, Report.parse(entry.message, entry.values))
                if self._on_report:
                    self._on_report(role)
