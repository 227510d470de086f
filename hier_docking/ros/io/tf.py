"""tf: hearing the tree of frames, and adding the vessel to it by REP 103 and REP 105."""

from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
from rclpy.qos import DurabilityPolicy, QoSProfile

from hier_docking.arrays import Floats
from hier_docking.messages import read
from hier_docking.messages.frames import ZERO, Frames
from hier_docking.messages.read import Message
from hier_docking.messages.transforms import (
    SWAP_BODY,
    SWAP_WORLD,
    TransformTree,
    UnconnectedError,
    matrix,
    parts,
)
from hier_docking.ros.node import LATCHED, BaseNode, is_installed, pending, to_nanoseconds

TF = "tf2_msgs/TFMessage", "/tf"
TF_STATIC = "tf2_msgs/TFMessage", "/tf_static"

# The depth that tf2 itself listens with.
_DEPTH = 100
# With no tf to say otherwise, these name the harbour's own north-east-down frame.
_WORLD_NAMES = ("map_ned", "world_ned")


def twins(frame_id: str, world: str) -> tuple[str, str]:
    """The names of a world frame and of its twin: east-north-up, then north-east-down."""
    if world == "enu":
        return frame_id, f"{frame_id.removesuffix('_enu')}_ned"
    return frame_id[:-4] if frame_id.endswith("_ned") else f"{frame_id}_enu", frame_id


class Listener:
    """Where tf2_msgs is not installed, the tree stays empty."""

    def __init__(self, node: BaseNode[Any]) -> None:
        self.tree = TransformTree(node.settings.transform_tolerance)
        #: The frames that another node places.
        self.foreign: set[str] = set()
        self._world = node.settings.frames.world
        self._own: deque[tuple[str, str, int]] = deque(maxlen=_DEPTH)
        self._inputs = []
        if is_installed(TF[0]):
            latched = QoSProfile(depth=_DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL)
            moving = node.inbox(TF, QoSProfile(depth=_DEPTH))
            self._inputs = [(node.inbox(TF_STATIC, latched), True), (moving, False)]

    def catch_up(self) -> None:
        for subscription, static in self._inputs:
            for message, _ in pending(subscription):
                for transform in message.transforms:
                    self.tree.add(transform, static)
                    if (key := _identity(transform)) in self._own:
                        self._own.remove(key)
                    else:
                        self.foreign.add(transform.child_frame_id.lstrip("/"))

    def expect(self, transform: Message) -> None:
        """Learn that this transform, which will be heard too, is our own."""
        self._own.append(_identity(transform))

    def lookup(self, target: str, source: str, at: float) -> Floats:
        """As `TransformTree.lookup`, but a world frame and its twin are known without tf."""
        self.catch_up()
        source = source.lstrip("/")
        if not self.tree.connects(target, source):
            enu, ned = twins(target, self._world)
            twin = ned if self._world == "enu" else enu
            if self.tree.connects(twin, source):
                return SWAP_WORLD @ self.tree.lookup(twin, source, at)
            if not self._inputs:
                raise UnconnectedError(
                    f"the frame {source!r} is not {target!r}, and tf2_msgs is not installed"
                )
        return self.tree.lookup(target, source, at)

    def to_ned(self, harbour: str | None, frame_id: str, at: float) -> Floats:
        """What takes a goal or an obstacle into our own frame. Raises UnconnectedError.

        `harbour` names the frame in which the harbour lies, once that is known.
        """
        self.catch_up()
        own = SWAP_WORLD if self._world == "enu" else np.eye(4)
        if not frame_id:
            return own
        if frame_id in _WORLD_NAMES and not (harbour and self.tree.connects(harbour, frame_id)):
            return np.eye(4)
        if harbour is None:
            raise UnconnectedError(f"its frame {frame_id!r} is unknown until a pose is measured")
        return own @ self.lookup(harbour, frame_id, at)


class Broadcaster:
    """A frame has one parent, so this leaves alone any frame that another node places."""

    def __init__(self, node: BaseNode[Any], listener: Listener) -> None:
        self._builder, self._listener = node.builder, listener
        self._frames, self._body = (
            node.settings.frames,
            node.settings.body_frame_in(node.get_namespace()),
        )
        self._moving, self._static = node.advertise(TF), node.advertise(TF_STATIC, LATCHED)
        self._harbour = self._parent = ""
        self._from_enu = np.eye(4)

    def send(self, stamp: float, harbour: str, measured: str, pose: Sequence[float]) -> None:
        """Send the vessel's level pose. `measured` is the frame that the sensor tracks."""
        if harbour != self._harbour:
            self._send_static(stamp, harbour)
        if self._body not in self._listener.foreign:
            offset = self._frames.offset if measured == self._body else ZERO
            placed = self._from_enu @ matrix(*Frames("enu", offset=offset).measurement(pose)[:2])
            self._publish(self._moving, stamp, [(self._parent, self._body, placed)])

    def _send_static(self, stamp: float, harbour: str) -> None:
        enu, ned = twins(harbour, self._frames.world)
        # The twin hangs under the harbour's frame, but `map` is the root of `map_ned`.
        world = (enu, ned) if ned.endswith("_ned") else (ned, enu)
        wanted = [(*world, SWAP_WORLD), (self._body, f"{self._body}_frd", SWAP_BODY)]
        tree = self._listener.tree
        links = [link for link in wanted if tree.parent(link[1]) in ("", link[0])]
        self._publish(self._static, stamp, links)
        self._harbour, self._parent, self._from_enu = harbour, enu, np.eye(4)
        if harbour == ned and tree.parent(world[1]) not in ("", world[0]):
            self._parent, self._from_enu = ned, SWAP_WORLD

    def _publish(self, publisher: Any, stamp: float, links: list[tuple[str, str, Floats]]) -> None:
        build = self._builder
        transforms = [
            build.new(
                "geometry_msgs/TransformStamped",
                header=build.header(to_nanoseconds(stamp), parent),
                child_frame_id=child,
                transform=build.transform(*parts(transform)),
            )
            for parent, child, transform in links
        ]
        for transform in transforms:
            self._listener.expect(transform)
        publisher.publish(build.new(TF[0], transforms=transforms))


def _identity(transform: Message) -> tuple[str, str, int]:
    header = transform.header
    return header.frame_id, transform.child_frame_id, read.nanoseconds(header.stamp)
