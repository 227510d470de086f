"""The exact outlines of the land in a raster."""

from dataclasses import dataclass

import numpy as np
import shapely

from hier_docking.arrays import Bools, Floats, Ints
from hier_docking.errors import InputError
from hier_docking.model.harbour import Box, Obstacle, Polygon

MAX_CORNERS = 200_000


@dataclass(frozen=True, eq=False)
class Raster:
    """Pixel (i, j) has a corner at origin + i row_step + j column_step, in (north, east)."""

    water: Bools
    origin: Floats
    row_step: Floats
    column_step: Floats

    def to_world(self, index: Floats | Ints) -> Floats:
        return self.origin + index[..., :1] * self.row_step + index[..., 1:] * self.column_step

    def to_index(self, points: Floats) -> Floats:
        return (points - self.origin) @ np.linalg.inv([self.row_step, self.column_step])

    def is_water(self, points: Floats) -> Bools:
        index = np.floor(self.to_index(points))
        inside = (index >= 0) & (index < self.water.shape)
        rows, columns = np.where(inside, index, 0).astype(int).T
        water: Bools = inside.all(axis=1) & self.water[rows, columns]
        return water

    def cropped(self, box: Box) -> "Raster":
        """The pixels that cover the box, and one more all round."""
        index = self.to_index(_corners(box))
        first = np.clip(np.floor(index.min(axis=0)) - 1, 0, self.water.shape).astype(int)
        last = np.clip(np.ceil(index.max(axis=0)) + 1, 0, self.water.shape).astype(int)
        water = self.water[first[0] : last[0], first[1] : last[1]]
        return Raster(water, self.to_world(first), self.row_step, self.column_step)


def trace_land(raster: Raster, workspace: Box | None) -> tuple[Box, tuple[Obstacle, ...]]:
    """The workspace (by default the extent of the water) and polygons for all but the water."""
    if workspace:
        raster = raster.cropped(workspace)
    if not raster.water.any():
        raise InputError(
            f"has no free pixel{' in the workspace' if workspace else ''}; "
            "check origin, negate and free_thresh"
        )
    shore = raster.to_world(_shore(raster.water))
    points = shore.reshape(-1, 2)
    low, high = points.min(axis=0), points.max(axis=0)
    workspace = workspace or Box(north=(low[0], high[0]), east=(low[1], high[1]))
    extent = shapely.multipoints([low, high, *_corners(workspace)]).envelope
    frame = extent.buffer(np.hypot(*raster.row_step), join_style="mitre").exterior
    faces = shapely.get_parts(shapely.polygonize([frame, *shapely.linestrings(shore)]))
    wet = raster.is_water(shapely.get_coordinates(shapely.point_on_surface(faces)))
    near = shapely.intersects(faces, shapely.multipoints(_corners(workspace)).convex_hull)
    return workspace, tuple(as_obstacle(face) for face in faces[~wet & near])


def _corners(box: Box) -> Floats:
    return np.array([(north, east) for north in box.north for east in box.east])


def _shore(water: Bools) -> Ints:
    """The straight pieces between water and land, as pixel corners, shape (n, 2, 2)."""
    padded = np.pad(water, 1).view(np.int8)
    # The mixed difference is not zero exactly where the shore turns. It is 2 where two
    # pixels touch diagonally, and there two pieces end along each axis.
    turns = np.diff(np.diff(padded, axis=0), axis=1)
    if np.count_nonzero(turns) > MAX_CORNERS:
        raise InputError(
            f"its shores have more than the limit of {MAX_CORNERS:,} corners; "
            "give a smaller workspace, or clean the image of speckle"
        )
    corners = np.argwhere(turns)
    along_rows = np.repeat(corners, np.abs(turns[tuple(corners.T)]), axis=0)
    along_columns = along_rows[np.lexsort(along_rows.T)]
    return np.concatenate([along_rows, along_columns]).reshape(-1, 2, 2)


def as_obstacle(face: shapely.Polygon) -> Polygon:
    holes = tuple(tuple(ring.coords) for ring in face.interiors)
    return Polygon(polygon=tuple(face.exterior.coords), holes=holes)
