"""The land of a chart, as obstacles in a scenario's north and east."""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyproj
import shapely

from hier_docking.arrays import Floats
from hier_docking.errors import InputError
from hier_docking.model.files.features import Feature, read_features
from hier_docking.model.files.tracing import MAX_CORNERS, as_obstacle
from hier_docking.model.harbour import Box, Obstacle, Origin
from hier_docking.model.projection import FARTHEST, WGS84, transformer

#: The width in metres of a line that states none. Its sides must not be where the pier's are.
THIN_WALL = 0.02
# Land is kept this many metres beyond the workspace, so that its cut edges are no shore.
_BORDER = 1.0
# An edge is straight in the chart's own coordinates. In pieces of this many metres it is
# straight in ours too, to a tenth of a millimetre.
_LONGEST_EDGE = 25.0
# Above this estimate of a change of datum's error, in metres, the user is told.
_POOR_DATUM = 1.5


def read_chart(
    path: Path, origin: Origin, workspace: Box | None, warn: Callable[[str], None]
) -> tuple[Box, tuple[Obstacle, ...]]:
    """The workspace (by default the extent of the chart) and all the land in it."""
    features, stated = read_features(path)
    drawn = [feature for feature in features if shapely.get_dimensions(feature.shape) > 0]
    if not drawn:
        raise InputError(f"{path}: holds no polygon and no line")
    if points := len(features) - len(drawn):
        warn(
            f"the chart {path.name} has {points} points, which are not land; "
            "list a pile or a buoy under `obstacles`, as a circle"
        )
    if thin := sum(feature.shape.geom_type != "Polygon" and not feature.width for feature in drawn):
        warn(
            f"the chart {path.name} has {thin} lines with no `width` in metres, which were read "
            "as thin walls with water on both sides"
        )
    projection = _projection(path, drawn, stated, origin)
    if projection.accuracy > _POOR_DATUM:
        warn(f"the datum of {path.name} is only known to {projection.accuracy:g} m in WGS 84")
    workspace = workspace or _extent(path, drawn, projection)
    land = _land(drawn, projection, workspace)
    if not land:
        warn(f"no land of the chart {path.name} lies in the workspace; {_hint(drawn, origin)}")
    if shapely.get_num_coordinates(land).sum() > MAX_CORNERS:
        raise InputError(
            f"{path}: has more than the limit of {MAX_CORNERS:,} corners in the workspace; "
            "give a smaller one, or simplify the chart"
        )
    return workspace, tuple(map(as_obstacle, land))


def _projection(
    path: Path, features: list[Feature], stated: pyproj.CRS | None, origin: Origin
) -> pyproj.Transformer:
    west, south, east, north = shapely.total_bounds([feature.shape for feature in features])
    if (stated or WGS84).is_geographic and (max(-south, north) > 90 or max(-west, east) > 360):
        raise InputError(
            f"{path}: its coordinates, such as ({west:.10g}, {south:.10g}), are not (longitude, "
            "latitude). Name a projected coordinate system in a shapefile's .prj, or in GeoJSON "
            'as "crs": {"type": "name", "properties": {"name": "EPSG:25832"}}'
        )
    try:
        return transformer(origin, stated or WGS84)
    except pyproj.exceptions.ProjError as error:
        raise InputError(f"{path}: its coordinate system is not tied to the globe") from error


def _extent(path: Path, features: list[Feature], projection: pyproj.Transformer) -> Box:
    points = _local(projection, shapely.get_coordinates([feature.shape for feature in features]))
    if not (np.abs(points) < FARTHEST).all():
        raise InputError(
            f"{path}: reaches over {FARTHEST / 1000:g} km from `origin`; check that, and the order "
            "(longitude, latitude), or give a `workspace` to use a part of the chart"
        )
    low, high = points.min(axis=0), points.max(axis=0)
    return Box(north=(low[0], high[0]), east=(low[1], high[1]))


def _local(projection: pyproj.Transformer, points: Floats) -> Floats:
    return np.column_stack(projection.transform(*points.T)[::-1])


def _land(
    features: list[Feature], projection: pyproj.Transformer, workspace: Box
) -> list[shapely.Polygon]:
    """Shapes are cut to the harbour before they are projected, since a coast may be very long."""
    (south, north), (west, east) = workspace.north, workspace.east
    basin = shapely.box(south, west, north, east)
    reach = _BORDER + max(feature.width for feature in features)
    around = west - 2 * reach, south - 2 * reach, east + 2 * reach, north + 2 * reach
    bounds = projection.transform_bounds(*around, direction="INVERSE")
    if not np.isfinite(bounds).all():
        return []
    left, bottom, right, top = bounds
    windows = [shapely.box(*bounds)]
    if projection.source_crs and projection.source_crs.is_geographic:
        # Longitudes may run to 360, and a harbour may lie on the date line.
        right += 360 * (right < left)
        windows = [shapely.box(left + turn, bottom, right + turn, top) for turn in (-360, 0, 360)]
    step = _LONGEST_EDGE * (top - bottom) / (around[3] - around[1])
    step = max(step, math.hypot(right - left, top - bottom) / MAX_CORNERS)
    shapes = []
    for window in windows:
        for index in shapely.STRtree([feature.shape for feature in features]).query(window):
            feature = features[index]
            for part in _repaired(feature.shape):
                near = shapely.segmentize(part & window, step)
                local = shapely.transform(near, lambda points: _local(projection, points))
                shapes.append(_as_area(local, feature.width))
    land = shapely.union_all(shapes) & basin.buffer(_BORDER, join_style="mitre")
    return [part for part in shapely.get_parts(land) if part.area and part.intersects(basin)]


def _repaired(shape: shapely.Geometry) -> list[shapely.Geometry]:
    """An outline that crosses itself is land wherever it encloses anything."""
    if not isinstance(shape, shapely.Polygon) or shape.is_valid:
        return [shape]
    outline, *holes = (shapely.node(shapely.LineString(ring)) for ring in shapely.get_rings(shape))
    filled, *lakes = (shapely.union_all(shapely.polygonize([r])) for r in (outline, *holes))
    return [filled - shapely.union_all(lakes), outline]


def _as_area(shape: shapely.Geometry, width: float) -> shapely.Geometry:
    if shape.area:
        return shapely.make_valid(shape)
    return shape.buffer((width or THIN_WALL) / 2, cap_style="square", join_style="mitre")


def _hint(features: list[Feature], origin: Origin) -> str:
    x, y = shapely.get_coordinates(features[0].shape)[0]
    if math.dist((x, y), (origin.latitude, origin.longitude)) < 1:
        return "it seems to give latitude before longitude, where a chart has longitude first"
    return f"it begins at ({x:.9g}, {y:.9g}), so check `origin` and its coordinate system"
