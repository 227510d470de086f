"""Exact geometry of a harbour and a hull. Shapely's (x, y) is (north, east) throughout."""

import functools
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from hier_docking.arrays import Bools, Floats
from hier_docking.model.harbour import Box, Circle, Obstacle, Polygon, Target
from hier_docking.model.scenario import Scenario

Shapes = NDArray[Any]

_CIRCLE_SIDES = 128


def shape_of(obstacle: Obstacle | Target) -> shapely.Geometry:
    """The outline. A box with no width is a line; a circle is a polygon just around it."""
    if isinstance(obstacle, Target):
        return shape_of(obstacle.box) if obstacle.box else shapely.Polygon(obstacle.corners)
    if isinstance(obstacle, Polygon):
        return shapely.Polygon(obstacle.polygon, obstacle.holes)
    if isinstance(obstacle, Box):
        return shapely.MultiPoint(
            [(n, e) for n in obstacle.north for e in obstacle.east]
        ).convex_hull
    disc = obstacle.circle
    around = disc.radius / math.cos(math.pi / _CIRCLE_SIDES)
    return shapely.Point(disc.north, disc.east).buffer(around, quad_segs=_CIRCLE_SIDES // 4)


def land(obstacles: Iterable[Obstacle]) -> shapely.Geometry:
    """The union of the obstacles' shapes."""
    return shapely.union_all([shape_of(obstacle) for obstacle in obstacles])


def water(scenario: Scenario) -> shapely.Geometry:
    """The workspace without the land. Walls with no width do not show in it."""
    return shape_of(scenario.workspace).difference(land(scenario.obstacles))


def rounded_shapes(obstacles: Iterable[Obstacle]) -> list[tuple[shapely.Geometry, float]]:
    """Each obstacle exactly, as the points within a radius of a shape: (shape, radius)."""
    return [
        (shapely.Point(item.circle.north, item.circle.east), item.circle.radius)
        if isinstance(item, Circle)
        else (shape_of(item), 0.0)
        for item in obstacles
    ]


def shore_segments(shapes: Iterable[shapely.Geometry]) -> Floats:
    """The ends of each straight edge, shape (n, 2, 2). A point is an edge with no length."""
    segments = [np.empty((0, 2, 2))]
    for part in shapely.get_parts(list(shapes)):
        for line in shapely.get_rings(part) if isinstance(part, shapely.Polygon) else [part]:
            points = shapely.get_coordinates(line)
            ends = (points[:-1], points[1:]) if len(points) > 1 else (points, points)
            segments.append(np.stack(ends, axis=1))
    return np.concatenate(segments)


def place(outline: Floats, poses: ArrayLike) -> Floats:
    """Body-frame vertices (k, 2) at poses (..., 3 or more), as (north, east): (..., k, 2)."""
    pose = np.asarray(poses, dtype=float)[..., None, :]
    cos, sin = np.cos(pose[..., 2]), np.sin(pose[..., 2])
    forward, starboard = outline.T
    north = pose[..., 0] + cos * forward - sin * starboard
    return np.stack([north, pose[..., 1] + sin * forward + cos * starboard], axis=-1)


def footprints(scenario: Scenario, poses: ArrayLike) -> Shapes:
    """The hull's polygon at each pose, or its origin for `footprint: point`."""
    return _as_shapes(place(scenario.outline, poses))


def clearance(scenario: Scenario, poses: ArrayLike) -> Floats:
    """The distance from the footprint to the nearest obstacle or wall; <= 0 on contact.

    Poses have the shape (..., 3 or more). One that is not finite gives NaN.
    """
    vertices = place(scenario.outline, poses)
    flat = vertices.reshape(-1, *vertices.shape[-2:])
    finite = np.isfinite(flat).all(axis=(1, 2))
    distances = np.full(len(flat), np.nan)
    distances[finite] = _clearance(scenario, flat[finite])
    return distances.reshape(vertices.shape[:-2])


def in_target(target: Target, poses: ArrayLike) -> Bools:
    """Whether each pose (..., 3 or more) has its origin and heading in the target."""
    pose = np.asarray(poses, dtype=float)
    if box := target.box:
        inside = _depth(box, pose) >= 0
    else:
        offsets = (pose[..., :2] - target.centre) @ target.axes.T
        inside = (np.abs(offsets) <= target.half_widths).all(axis=-1)
    if (arc := target.heading_arc) is not None:
        inside = inside & ((pose[..., 2] - arc[0]) % math.tau <= arc[1] - arc[0])
    return inside


def _as_shapes(vertices: Floats) -> Shapes:
    is_point = vertices.shape[-2] == 1
    shapes: Shapes = shapely.points(vertices[..., 0, :]) if is_point else shapely.polygons(vertices)
    return shapes


def _depth(box: Box, points: Floats) -> Floats:
    """How far inside the box each point is."""
    north, east = points[..., 0], points[..., 1]
    return np.minimum(
        np.minimum(north - box.north[0], box.north[1] - north),
        np.minimum(east - box.east[0], box.east[1] - east),
    )


def _clearance(scenario: Scenario, vertices: Floats) -> Floats:
    nearest: Floats = _depth(scenario.workspace, vertices).min(axis=1)
    shapes = _as_shapes(vertices)
    for radius, tree in _trees(tuple(scenario.obstacles)).items():
        (which, _), distances = tree.query_nearest(shapes, return_distance=True, all_matches=False)
        nearest[which] = np.minimum(nearest[which], distances - radius)
    return nearest


@functools.lru_cache(maxsize=4)
def _trees(obstacles: tuple[Obstacle, ...]) -> dict[float, shapely.STRtree]:
    """A search tree for the shapes of each radius. A map can have thousands."""
    groups: dict[float, list[shapely.Geometry]] = {}
    for shape, radius in rounded_shapes(obstacles):
        groups.setdefault(radius, []).append(shape)
    return {radius: shapely.STRtree(shapes) for radius, shapes in groups.items()}
