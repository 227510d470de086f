"""The tree of tf frames. Transforms are 4 x 4 matrices, and times are seconds."""

import bisect
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from transforms3d.quaternions import mat2quat, quat2mat

from hier_docking.arrays import Floats
from hier_docking.errors import InputError
from hier_docking.messages import read
from hier_docking.messages.frames import Quaternion, Vector, is_rotation

#: Between east-north-up and north-east-down, and between forward-left-up and
#: forward-starboard-down. Each is its own inverse.
SWAP_WORLD = np.array([[0.0, 1, 0, 0], [1, 0, 0, 0], [0, 0, -1, 0], [0, 0, 0, 1]])
SWAP_BODY = np.diag([1.0, -1, -1, 1])

# As long as tf2 remembers by default.
_MEMORY = 10.0


class UnconnectedError(InputError):
    """tf does not connect two frames at the time asked, or not yet."""


def matrix(translation: Sequence[float], rotation: Sequence[float]) -> Floats:
    """From a translation and a quaternion (x, y, z, w) of any length but zero."""
    x, y, z, w = rotation
    result = np.eye(4)
    result[:3, :3], result[:3, 3] = quat2mat((w, x, y, z)), translation
    return result


def parts(transform: Floats) -> tuple[Vector, Quaternion]:
    """The inverse of `matrix`."""
    w, x, y, z = mat2quat(transform[:3, :3]).tolist()
    first, second, third = transform[:3, 3].tolist()
    return (first, second, third), (x, y, z, w)


def pose_matrix(pose: read.Message) -> Floats:
    """Of a Pose; all NaN if it holds a NaN or no rotation."""
    position, orientation = read.xyz(pose.position), read.xyzw(pose.orientation)
    usable = _is_usable(position, orientation)
    return matrix(position, orientation) if usable else np.full((4, 4), np.nan)


class _Sample(NamedTuple):
    stamp: float
    translation: Vector
    rotation: Quaternion


class _Link(NamedTuple):
    parent: str
    static: bool
    samples: list[_Sample]


class TransformTree:
    """Interpolates in time, and holds a moving frame's first or last sample for `tolerance`."""

    def __init__(self, tolerance: float) -> None:
        self._tolerance = tolerance
        self._links: dict[str, _Link] = {}

    def add(self, message: read.Message, static: bool) -> None:
        """Take a TransformStamped. As in tf2, one that is no rigid motion is dropped."""
        parent, child = message.header.frame_id.lstrip("/"), message.child_frame_id.lstrip("/")
        sample = _Sample(
            read.seconds(message.header.stamp),
            read.xyz(message.transform.translation),
            read.xyzw(message.transform.rotation),
        )
        if parent == child or not _is_usable(sample.translation, sample.rotation):
            return
        link = self._links.get(child)
        continues = link and not (static or link.static) and link.parent == parent
        if link and continues and sample.stamp > link.samples[-1].stamp - _MEMORY:
            bisect.insort(link.samples, sample)
            del link.samples[: bisect.bisect(link.samples, (link.samples[-1].stamp - _MEMORY,))]
        else:
            self._links[child] = _Link(parent, static, [sample])

    def parent(self, frame: str) -> str:
        """Empty for a frame that has none."""
        return self._links[frame].parent if frame in self._links else ""

    def connects(self, one: str, other: str) -> bool:
        return self._ancestry(one)[-1] == self._ancestry(other)[-1]

    def lookup(self, target: str, source: str, at: float) -> Floats:
        """What takes coordinates in `source` to `target`. Raises UnconnectedError."""
        if not self.connects(target, source):
            raise UnconnectedError(f"tf does not connect the frame {source!r} to {target!r}")
        up, down = self._ancestry(source), self._ancestry(target)
        result: Floats = np.eye(4)
        for frame in (frame for frame in up if frame not in down):
            result = self._to_parent(frame, at) @ result
        for frame in (frame for frame in reversed(down) if frame not in up):
            result = np.linalg.inv(self._to_parent(frame, at)) @ result
        return result

    def _ancestry(self, frame: str) -> list[str]:
        """The frame and its ancestors, each once even if the tree has a loop."""
        frames = [frame.lstrip("/")]
        while (parent := self.parent(frames[-1])) and parent not in frames:
            frames.append(parent)
        return frames

    def _to_parent(self, frame: str, at: float) -> Floats:
        parent, static, samples = self._links[frame]
        index = bisect.bisect(samples, (at,))
        if static or index in (0, len(samples)):
            nearest = samples[min(index, len(samples) - 1)]
            if not static and (gap := abs(at - nearest.stamp)) > self._tolerance:
                raise UnconnectedError(
                    f"tf has no transform from {frame!r} to {parent!r} for that time; "
                    f"the nearest is {gap:.3g} s away"
                )
            return matrix(nearest.translation, nearest.rotation)
        before, after = samples[index - 1], samples[index]
        share = (at - before.stamp) / (after.stamp - before.stamp)
        side = math.copysign(1, np.dot(before.rotation, after.rotation))
        translation = np.dot((1 - share, share), (before.translation, after.translation))
        return matrix(
            translation, np.dot((1 - share, side * share), (before.rotation, after.rotation))
        )


def _is_usable(translation: Vector, rotation: Quaternion) -> bool:
    return math.isfinite(sum(translation)) and is_rotation(rotation)
