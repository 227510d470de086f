"""The hull's signed distance from the shore's straight edges, smooth enough to optimise."""

from typing import TYPE_CHECKING

import numpy as np
import shapely

from hier_docking.arrays import Floats, Ints
from hier_docking.model.geometry import shape_of, shore_segments

if TYPE_CHECKING:
    from hier_docking.model.scenario import Scenario

_MOST_SIDES = 12


class Shore:
    def __init__(self, scenario: "Scenario", detail: float) -> None:
        """Edges are simplified to within `detail`, and a hull gets at most a dozen sides."""
        shapes = [
            shape_of(shape).simplify(detail) for shape in (scenario.workspace, *scenario.obstacles)
        ]
        segments = shore_segments(shapes)
        self._tree = shapely.STRtree(shapely.linestrings(segments))
        self._ends = segments @ [1, 1j]
        along = self._ends[:, 1] - self._ends[:, 0]
        self._normals = 1j * np.exp(1j * np.angle(along))
        hull = shapely.MultiPoint(scenario.outline).convex_hull
        if hull.area == 0:
            hull = hull.buffer(detail, quad_segs=2)
        while len(hull.exterior.coords) > _MOST_SIDES + 1:
            hull, detail = hull.simplify(detail), 2 * detail
        ring = shapely.get_coordinates(shapely.geometry.polygon.orient(hull)) @ [1, 1j]
        self._corners, self._faces = ring[:-1], -1j * np.exp(1j * np.angle(np.diff(ring)))
        self._offsets = (self._corners * self._faces.conj()).real
        self._arm = float(np.abs(ring).max())

    def near(self, poses: Floats, within: Floats) -> tuple[Ints, Ints]:
        """Each pose (n, 3) and edge that may be within this distance of one another."""
        reach = (self._arm + within)[:, None]
        pose, edge = self._tree.query(
            shapely.box(*(poses[:, :2] - reach).T, *(poses[:, :2] + reach).T)
        )
        return pose, edge

    def gaps(self, poses: Floats, edges: Ints) -> Floats:
        """The widest gap along any face of the hull or the edge; negative where they overlap."""
        to_body = np.exp(-1j * poses[:, 2])
        ends = (self._ends[edges] - (poses[:, :2] @ [1, 1j])[:, None]) * to_body[:, None]
        beyond = (ends[..., None] * self._faces.conj()).real.min(axis=1) - self._offsets
        normal = (self._normals[edges] * to_body).conj()[:, None]
        beside = ((self._corners - ends[:, :1]) * normal).real
        gaps: Floats = np.maximum(
            beyond.max(axis=1), np.maximum(beside.min(axis=1), -beside.max(axis=1))
        )
        return gaps
