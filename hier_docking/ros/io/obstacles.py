"""The obstacle that a marker shows."""

import itertools
import math

import numpy as np
import shapely
from visualization_msgs.msg import Marker

from hier_docking.arrays import Floats
from hier_docking.errors import InputError
from hier_docking.messages import read
from hier_docking.messages.transforms import matrix
from hier_docking.model.harbour import Circle, Disc, Obstacle, Polygon

#: Markers that are no obstacles.
LABELS = (Marker.TEXT_VIEW_FACING, Marker.ARROW)
_CUBE = np.array(list(itertools.product((-0.5, 0.5), repeat=3)))


def marker_obstacle(marker: read.Message, to_ned: Floats) -> Obstacle:
    """The marker as seen from above, or a little more. Raises ValueError."""
    scale, (x, y, z, w) = np.array(read.xyz(marker.scale)), read.xyzw(marker.pose.orientation)
    points = np.array([read.xyz(point) for point in marker.points]).reshape(-1, 3)
    position = read.xyz(marker.pose.position)
    if not math.isfinite(scale.sum() + points.sum() + sum(position) + x + y + z + w):
        raise InputError("its numbers are not finite")
    if scale[0] <= 0 or scale.min() < 0:
        raise InputError("its scale is not positive")
    placed = to_ned @ matrix(position, (x, y, z, w))
    rotation = placed[:3, :3]

    def from_above(local: Floats) -> Floats:
        return local @ rotation[:2].T + placed[:2, 3]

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
