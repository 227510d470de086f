"""Obstacles that come and go as markers."""

import itertools
import math
from collections.abc import Callable, Iterable

import numpy as np
import shapely
from transforms3d.quaternions import quat2mat
from visualization_msgs.msg import Marker

from hier_docking.errors import InputError
from hier_docking.messages import read
from hier_docking.messages.frames import Frames
from hier_docking.model.harbour import Circle, Disc, Obstacle, Polygon

_LABELS = (Marker.TEXT_VIEW_FACING, Marker.ARROW)
_CUBE = np.array(list(itertools.product((-0.5, 0.5), repeat=3)))


class MarkedObstacles:
    """Each marker stands, by namespace and id, until it is deleted or replaced."""

    def __init__(self, frames_of: Callable[[str], Frames]) -> None:
        self._frames_of = frames_of
        self._known: dict[tuple[str, int], Obstacle | str] = {}

    def update(self, markers: Iterable[read.Message]) -> None:
        for marker in markers:
            key = marker.ns, marker.id
            if marker.action == Marker.DELETEALL:
                self._known = {k: v for k, v in self._known.items() if marker.ns not in ("", k[0])}
            elif marker.action == Marker.DELETE or marker.type in _LABELS:
                self._known.pop(key, None)
            else:
                try:
                    self._known[key] = _obstacle(marker, self._frames_of(marker.header.frame_id))
                except ValueError as error:
                    self._known[key] = f"obstacle {key[0]}/{key[1]} cannot be read: {error}"

    def current(self) -> tuple[list[Obstacle], str]:
        """The obstacles, and what is wrong with any that could not be read."""
        entries = [self._known[key] for key in sorted(self._known)]
        flaws = "; ".join(entry for entry in entries if isinstance(entry, str))
        return [entry for entry in entries if not isinstance(entry, str)], flaws


def _obstacle(marker: read.Message, frames: Frames) -> Obstacle:
    """The marker as seen from above, or a little more."""
    scale, (x, y, z, w) = np.array(read.xyz(marker.scale)), read.xyzw(marker.pose.orientation)
    points = np.array([read.xyz(point) for point in marker.points]).reshape(-1, 3)
    position = read.xyz(marker.pose.position)
    if not math.isfinite(scale.sum() + points.sum() + sum(position) + x + y + z + w):
        raise InputError("its numbers are not finite")
    if scale[0] <= 0 or scale.min() < 0:
        raise InputError("its scale is not positive")
    rotation = quat2mat((w, x, y, z))

    def from_above(local: np.ndarray) -> np.ndarray:
        placed = local @ rotation.T + position
        return placed[:, [1, 0] if frames.world == "enu" else [0, 1]]

    if marker.type == Marker.CUBE:
        return _polygon(shapely.MultiPoint(from_above(_CUBE * scale)).convex_hull)
    if marker.type in (Marker.CYLINDER, Marker.SPHERE):
        north, east = from_above(np.zeros((1, 3)))[0].tolist()
        lean = scale[2] * math.hypot(rotation[0, 2], rotation[1, 2])
        return Circle(circle=Disc(north=north, east=east, radius=(scale[:2].max() + lean) / 2))
    if marker.type == Marker.LINE_STRIP and len(points) > 1:
        line = shapely.LineString(from_above(points))
        return _polygon(line.buffer(scale[0] / 2, cap_style="square", join_style="mitre"))
    raise InputError("it is no cube, cylinder, sphere or line strip")


def _polygon(shape: shapely.Geometry) -> Polygon:
    """With any holes filled: what a closed strip surrounds is land."""
    if not isinstance(shape, shapely.Polygon) or shape.is_empty:
        raise InputError("it has no area")
    return Polygon(polygon=tuple(shape.exterior.coords[:-1]))
