"""A harbour and a hull on matplotlib axes. A point is drawn at x = east, y = north."""

import math
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from numpy.typing import ArrayLike

from hier_docking.controller.funnel import ErrorBound
from hier_docking.model.geometry import land, place, shape_of, shore_segments
from hier_docking.model.harbour import Box, Target
from hier_docking.model.scenario import Scenario

WATER = "#eef5fa"
LAND = "#cfc8b8"
SHORE = "#57534a"
TARGET = "#1f8a5b"
MARGIN = "#c2571a"
HULL = "#1d3f66"

# Images (0) lie on the water, and lines (2) on all of the harbour.
_WATER_LAYER, _TARGET_LAYER, _LAND_LAYER, _MARGIN_LAYER, _HULL_LAYER = -1, 1, 1.2, 1.4, 3


def draw_harbour(axes: Axes, scenario: Scenario, bound: ErrorBound | None = None) -> None:
    """Water, land, berths and target; with a bound, also the sets that it shrinks and grows."""
    draw_chart(axes, scenario)
    for name, berth in scenario.berths.items():
        _draw_berth(axes, scenario, name, berth)
    if bound is not None:
        _draw_margins(axes, scenario, bound)
    axes.set(xlabel="east (m)", ylabel="north (m)")


def draw_chart(axes: Axes, scenario: Scenario) -> None:
    """Water, land and target with no words, for small panels."""
    basin = shape_of(scenario.workspace)
    draw_shape(axes, basin, facecolor=WATER, edgecolor="none", zorder=_WATER_LAYER)
    shore = {"edgecolor": SHORE, "zorder": _LAND_LAYER}
    draw_shape(axes, land(scenario.obstacles) & basin, facecolor=LAND, linewidth=0.8, **shore)
    draw_shape(axes, basin, fill=False, linewidth=1.6, **shore)
    target, tint = shape_of(scenario.target) & basin, {"facecolor": (TARGET, 0.2)}
    # The tint goes under any image, whose colours it would change.
    draw_shape(axes, target, edgecolor=TARGET, zorder=_WATER_LAYER, label="target", **tint)
    draw_shape(axes, target, edgecolor=TARGET, zorder=_TARGET_LAYER, fill=False)
    frame(axes, scenario.workspace, 0.015 * _extent(scenario))


def frame(axes: Axes, view: Box, border: float = 0) -> None:
    """Show this box, to scale."""
    axes.set_xlim(view.east[0] - border, view.east[1] + border)
    axes.set_ylim(view.north[0] - border, view.north[1] + border)
    axes.set_aspect("equal")
    axes.spines[:].set_visible(False)
    axes.tick_params(color=SHORE, length=2, labelsize="small")


def draw_hull(axes: Axes, scenario: Scenario, pose: ArrayLike, **style: Any) -> None:
    """The footprint at a pose, with an arrowhead towards the bow. `style` is a patch's."""
    outline = scenario.outline
    look = {"facecolor": (HULL, 0.2), "edgecolor": HULL, "zorder": _HULL_LAYER} | style
    size, ahead = 0.02 * _extent(scenario), np.zeros(2)
    if len(outline) > 1:
        draw_shape(axes, shapely.Polygon(place(outline, pose)), **look)
        size = 0.4 * np.ptp(outline, axis=0).min()
        ahead = outline.min(axis=0) + np.ptp(outline, axis=0) * (0.75, 0.5)
        look |= {"facecolor": look["edgecolor"], "fill": True, "linewidth": 0, "label": None}
    arrowhead = ahead + size * np.array([[1, 0], [-0.6, 0.5], [-0.25, 0], [-0.6, -0.5]])
    draw_shape(axes, shapely.Polygon(place(arrowhead, pose)), **look)


def draw_shape(axes: Axes, shape: shapely.Geometry, **style: Any) -> None:
    """Any geometry in (north, east), as one patch."""
    paths = []
    for part in shapely.get_parts(shape):
        is_area = isinstance(part, shapely.Polygon)
        # Holes only show if they run against the outline.
        lines = shapely.get_rings(shapely.normalize(part)) if is_area else [part]
        for line in lines:
            if len(points := shapely.get_coordinates(line)) > 0:
                paths.append(Path(points[:, ::-1], closed=is_area))
    if paths:
        axes.add_patch(PathPatch(Path.make_compound_path(*paths), **style))


def middle(target: Target) -> tuple[float, float, float]:
    """The pose at the centre of a target; heading north if any will do."""
    return *target.centre, sum(target.heading_arc or (0, 0)) / 2


def _extent(scenario: Scenario) -> float:
    return math.dist(*zip(scenario.workspace.north, scenario.workspace.east, strict=True))


def _draw_berth(axes: Axes, scenario: Scenario, name: str, berth: Target) -> None:
    draw_shape(axes, shape_of(berth), fill=False, edgecolor=TARGET, zorder=_TARGET_LAYER)
    north, east, _ = middle(berth)
    # Towards the middle of the harbour, since a berth tends to lie at its edge.
    inward = 1 if east < sum(scenario.workspace.east) / 2 else -1
    axes.annotate(
        name,
        (east, north),
        (14 * inward, 14),
        textcoords="offset points",
        ha="left" if inward > 0 else "right",
        color=TARGET,
        fontsize="small",
        parse_math=False,
        bbox={"boxstyle": "round,pad=0.25", "facecolor": "white", "edgecolor": "none"},
        zorder=_HULL_LAYER + 1,
    )


def _draw_margins(axes: Axes, scenario: Scenario, bound: ErrorBound) -> None:
    look = {"fill": False, "linewidth": 0.9, "linestyle": (0, (4, 2)), "zorder": _MARGIN_LAYER}
    open_water = _shrunk(scenario.workspace, bound) - _grown(land(scenario.obstacles), bound)
    draw_shape(axes, open_water, edgecolor=MARGIN, label="shore grown by the bound", **look)
    target = _shrunk(scenario.target, bound)
    draw_shape(axes, target, edgecolor=TARGET, label="target shrunk by the bound", **look)


def _shrunk(area: Box | Target, bound: ErrorBound) -> shapely.Geometry:
    shape = shape_of(area)
    return shape - _grown(shape.exterior, bound) if shape.area else shapely.Polygon()


def _grown(shape: shapely.Geometry, bound: ErrorBound) -> shapely.Geometry:
    if bound.box is None:
        return shape.buffer(bound.position)
    corners = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]]) * bound.box
    swept = (shore_segments([shape])[:, :, None] + corners).reshape(-1, 8, 2)
    return shapely.union_all([shape, *shapely.convex_hull(shapely.multipoints(swept))])
