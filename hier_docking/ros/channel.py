"""How one vessel's nodes agree among themselves: a reliable heartbeat from each.

/diagnostics is for people and bags, and no node acts on it.
"""

import math
import time
from collections import defaultdict, deque

from pydantic import BaseModel, ConfigDict

from hier_docking.controller.supervisor.status import Following

#: Real seconds without the clock, or without a peer, before it counts as gone.
PATIENCE = 3.0
#: A namespace holds one node of each of these roles at most.
EXCLUSIVE = ("planner", "tracker", "allocator", "simulator")

# The clocks are compared over this many heartbeats, and not before the first few have come.
_MOST_OFFSETS, _FEWEST_OFFSETS = 10, 3


class Heartbeat(BaseModel):
    """What a node tells the others. It travels as JSON in a std_msgs/String."""

    model_config = ConfigDict(frozen=True)

    role: str = ""
    #: The node's full name.
    node: str = ""
    #: When the process began, in nanoseconds of the wall clock. Of two rivals the elder stays.
    born: int = 0
    #: The time on the node's own clock.
    stamp: float = -math.inf
    state: str = ""
    reason: str = ""
    broken: str = ""
    digest: str = ""
    #: Planner and tracker: whether every sensor has been heard.
    connected: bool = False
    #: Planner and tracker: whether work is going on that a lock-step simulation must wait for.
    busy: bool = False
    #: Planner: whether it knows that the simulator waits for it.
    lock_step: bool = False
    following: Following = ""
    #: Tracker: how many starts it has answered, and why it refused the last, if it did.
    starts: int = 0
    refusal: str = ""
    #: Tracker: whether it keeps a planner's orders.
    keeps_orders: bool = False


class Peer:
    """`last` is its newest heartbeat."""

    def __init__(self) -> None:
        self.last = Heartbeat()
        self._heard = -math.inf
        self._offsets: deque[float] = deque(maxlen=_MOST_OFFSETS)

    @property
    def silence(self) -> float:
        """Real seconds since it was heard."""
        return time.monotonic() - self._heard

    @property
    def skew(self) -> float:
        """How far its clock is from ours: the least offset seen lately, as delays only add."""
        return min(map(abs, self._offsets)) if len(self._offsets) >= _FEWEST_OFFSETS else 0.0

    def hear(self, now: float, heartbeat: Heartbeat) -> None:
        self.last, self._heard = heartbeat, time.monotonic()
        if now and heartbeat.stamp:  # Zero is a simulated clock that has yet to start.
            self._offsets.append(now - heartbeat.stamp)


class Peers(defaultdict[str, Peer]):
    """The other nodes, by role, as the node with this role sees them."""

    def __init__(self, role: str) -> None:
        super().__init__(Peer)
        self.role, self.born = role, time.time_ns()
        #: Whether an elder node holds our role.
        self.displaced = False
        self._rival, self._rival_heard = "", -math.inf

    @property
    def rival(self) -> str:
        """A role that two nodes have lately held at once, if there is one."""
        return self._rival if time.monotonic() - self._rival_heard < PATIENCE else ""

    def hear(self, now: float, heartbeat: Heartbeat) -> None:
        role, born = heartbeat.role, heartbeat.born
        if role == self.role:
            contested = born != self.born
            self.displaced |= born < self.born and role in EXCLUSIVE
        else:
            contested = born < self[role].last.born  # A younger one may be a restart.
            self[role].hear(now, heartbeat)
        if contested and role in EXCLUSIVE:
            self._rival, self._rival_heard = role, time.monotonic()
