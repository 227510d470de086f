"""What the operator has told the planner, in a form that outlives the planner's process."""

from collections.abc import Callable, Iterable

import yaml
from visualization_msgs.msg import Marker

from hier_docking.arrays import Floats
from hier_docking.errors import InputError
from hier_docking.messages import read
from hier_docking.messages.transforms import UnconnectedError
from hier_docking.model.fields import Section
from hier_docking.model.files.document import as_node
from hier_docking.model.files.validation import validated
from hier_docking.model.harbour import Obstacle, ObstacleEntry, Target
from hier_docking.ros.io.obstacles import LABELS, marker_obstacle


class _Marked(Section):
    """One marker's obstacle, or else why it could not be read."""

    ns: str
    id: int
    obstacle: ObstacleEntry | None = None
    flaw: str = ""


class Snapshot(Section):
    """The orders as the tracker keeps them. `controller` is the digest of the planner's file."""

    controller: str = ""
    target: Target | None = None
    berth: str = ""
    obstacles: tuple[ObstacleEntry, ...] = ()
    marked: tuple[_Marked, ...] = ()


def parse_obstacles(text: str) -> tuple[Obstacle, ...]:
    """A YAML list of obstacles, written as in a scenario. Raises InputError."""
    try:
        node = as_node({"obstacles": yaml.safe_load(text)}, "parameters")
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"obstacles: is not valid YAML: {error}") from error
    return validated(Snapshot, node).obstacles


class Orders:
    """`target` is the last one ordered while the planner ran, and `berth` its name if it has one.

    `listed` holds the obstacles of the parameter. Each marker stands, by namespace and id, until
    it is deleted or replaced. `to_ned(frame_id, stamp)` places a marker.
    """

    def __init__(self, to_ned: Callable[[str, float], Floats]) -> None:
        self.target: Target | None = None
        self.berth = ""
        self.listed: tuple[Obstacle, ...] = ()
        self._to_ned = to_ned
        self._marked: dict[tuple[str, int], _Marked] = {}
        #: Markers whose transform may yet come, each with the time at which it is to be placed.
        self._unplaced: dict[tuple[str, int], tuple[read.Message, float]] = {}

    def mark(self, now: float, markers: Iterable[read.Message]) -> None:
        for marker in markers:
            key = marker.ns, marker.id
            if marker.action == Marker.DELETEALL:
                self._forget([known for known in self._marked if marker.ns in ("", known[0])])
            elif marker.action == Marker.DELETE or marker.type in LABELS:
                self._forget([key])
            else:
                self._place(marker, read.seconds(marker.header.stamp) or now)

    def place_again(self) -> bool:
        """Try the markers that tf did not connect; say whether any is connected now."""
        count = len(self._unplaced)
        for marker, stamp in list(self._unplaced.values()):
            self._place(marker, stamp)
        return len(self._unplaced) < count

    def obstacles(self) -> tuple[list[Obstacle], str]:
        """The obstacles, and what is wrong with any that could not be read."""
        marked = [self._marked[key] for key in sorted(self._marked)]
        flaws = "; ".join(entry.flaw for entry in marked if entry.flaw)
        return [*self.listed, *(entry.obstacle for entry in marked if entry.obstacle)], flaws

    def snapshot(self, controller: str) -> Snapshot:
        return Snapshot(
            controller=controller,
            target=self.target,
            berth=self.berth,
            obstacles=self.listed,
            marked=tuple(self._marked[key] for key in sorted(self._marked)),
        )

    def restore(self, kept: Snapshot) -> None:
        """Take in an earlier planner's orders. Ours are newer, but no obstacle is dropped."""
        if self.target is None and kept.target:
            self.target, self.berth = kept.target, kept.berth
        self.listed = kept.obstacles + tuple(o for o in self.listed if o not in kept.obstacles)
        self._marked = {(entry.ns, entry.id): entry for entry in kept.marked} | self._marked

    def _forget(self, keys: list[tuple[str, int]]) -> None:
        for key in keys:
            self._marked.pop(key, None)
            self._unplaced.pop(key, None)

    def _place(self, marker: read.Message, stamp: float) -> None:
        key = marker.ns, marker.id
        self._forget([key])
        try:
            obstacle = marker_obstacle(marker, self._to_ned(marker.header.frame_id, stamp))
            self._marked[key] = _Marked(ns=marker.ns, id=marker.id, obstacle=obstacle)
        except ValueError as error:
            flaw = f"obstacle {marker.ns}/{marker.id} cannot be read: {error}"
            self._marked[key] = _Marked(ns=marker.ns, id=marker.id, flaw=flaw)
            if isinstance(error, UnconnectedError):
                self._unplaced[key] = marker, stamp
