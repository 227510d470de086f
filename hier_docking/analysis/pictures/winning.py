"""A controller's winning set and time to dock, by heading, for every phase."""

import math
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure, SubFigure
from matplotlib.image import AxesImage

from hier_docking.analysis.pictures.harbour import draw_chart, frame, middle
from hier_docking.analysis.pictures.layout import panel_size, set_title
from hier_docking.arrays import Floats
from hier_docking.controller.controller import Controller
from hier_docking.controller.solution import Phase
from hier_docking.controller.table import Table
from hier_docking.model.grid import LOSING, Grid
from hier_docking.model.harbour import Box
from hier_docking.model.scenario import Scenario

_HEADINGS = 8
_PANEL_AREA = 5.5
_FIGURE_WIDTH = 13
_TIME_COLOURS = colormaps["viridis_r"]
# Without its palest end, which looks like water.
_SHARE_COLOURS = ListedColormap(colormaps["Blues"](np.linspace(0.25, 0.9, 128)))


def controller_figure(controller: Controller) -> Figure:
    """For each phase, how many headings win at each place, then a panel a heading."""
    scenario = controller.scenario
    views = [_view(scenario, phase.table.grid) for phase in controller.phases]
    heights = [_layout(view)[1] for view in views]
    figure = Figure(figsize=(_FIGURE_WIDTH, sum(heights)), layout="constrained")
    parts = figure.subfigures(len(views), squeeze=False, height_ratios=heights)[:, 0]
    delays = _time_after_each_phase(controller)
    for index, (phase, part) in enumerate(zip(controller.phases, parts, strict=True)):
        set_title(part, _title(controller, phase))
        panels = _panels(part, scenario, views[index])
        _draw_phase(part, panels, scenario, phase.table, delays[index])
    return figure


def _title(controller: Controller, phase: Phase) -> str:
    bound, table = controller.funnels[phase.funnel].bound, phase.table
    return (
        f"{controller.scenario.name}, {phase.name}: {np.count_nonzero(table.winning):,} of "
        f"{table.free_cells:,} free cells win, with a bound of {bound.position:.3g} m "
        f"and {math.degrees(bound.heading):.2g}°"
    )


def _view(scenario: Scenario, grid: Grid) -> Box:
    """The workspace, or the surroundings of a grid that covers little of it."""
    low, high = np.array(grid.lower[:2]), np.array(grid.upper[:2])
    walls = np.transpose([scenario.workspace.north, scenario.workspace.east])
    border = 0.25 * (high - low).min() + np.ptp(scenario.outline, axis=0).min()
    north, east = np.transpose([low - border, high + border]).clip(*walls[:, :, None]).tolist()
    return Box(north=north, east=east)


def _layout(view: Box) -> tuple[int, float]:
    """The number of columns, and the height in inches, of a phase's panels."""
    width, height = panel_size(view, _PANEL_AREA)
    columns = min((2, 3, 5, 9), key=lambda count: abs(count * width - (_FIGURE_WIDTH - 2)))
    rows = math.ceil((_HEADINGS + 1) / columns)
    return columns, rows * (height / width * (_FIGURE_WIDTH - 2.2) / columns + 0.45) + 0.7


def _time_after_each_phase(controller: Controller) -> list[float]:
    """The time still to go from the worst centre of a phase's goal cells."""
    times = [0.0]
    for phase, following in zip(controller.phases[-2::-1], controller.phases[::-1], strict=False):
        grid, table = phase.table.grid, following.table
        ranks = table.rank_at(grid.lower + (np.argwhere(phase.table.rank == 0) + 0.5) * grid.width)
        sailing = int(ranks[ranks != LOSING].max(initial=0)) * table.period
        times.insert(0, controller.settling[phase.funnel][following.funnel] + sailing + times[0])
    return times


def _headings(scenario: Scenario, table: Table) -> Floats:
    """Evenly round the compass from the berth's heading, or else across the grid's arc."""
    grid, shares = table.grid, np.arange(_HEADINGS) / _HEADINGS
    compass = np.sort((middle(scenario.target)[2] + shares * math.tau) % math.tau)
    _, on_grid = grid.locate(table.align([[*grid.lower[:2], heading] for heading in compass]))
    across = grid.lower[2] + (shares + 0.5 / _HEADINGS) * (grid.upper[2] - grid.lower[2])
    return compass if on_grid.all() else across


def _panels(part: SubFigure, scenario: Scenario, view: Box) -> list[Axes]:
    """A chart for the overview and for each heading."""
    columns, _ = _layout(view)
    rows = math.ceil((_HEADINGS + 1) / columns)
    table = part.subplots(rows, columns, sharex=True, sharey=True, squeeze=False)
    for axes in table[:, 0]:
        axes.set_ylabel("north (m)", fontsize="small")
    for axes in table[-1]:
        axes.set_xlabel("east (m)", fontsize="small")
    panels = list(table.flat)
    for axes in panels[_HEADINGS + 1 :]:
        axes.set_axis_off()
    for axes in panels[: _HEADINGS + 1]:
        draw_chart(axes, scenario)
        frame(axes, view)
    return panels


def _draw_phase(
    part: SubFigure, panels: list[Axes], scenario: Scenario, table: Table, after: float
) -> None:
    grid, (overview, *slices) = table.grid, panels
    bar: dict[str, Any] = {"ax": panels, "shrink": 0.8, "aspect": 35, "pad": 0.01, "fraction": 0.03}
    share = 100 * table.winning.mean(axis=2)
    image = _draw_cells(overview, grid, share, share == 0, cmap=_SHARE_COLOURS, clim=(0, 100))
    overview.set_title("any heading", fontsize="medium")
    part.colorbar(image, location="left", label="winning headings (%)", **bar)
    longest = after + table.period * int(table.rank.max(where=table.winning, initial=1))
    colours = {"cmap": _TIME_COLOURS, "clim": (after, longest)}
    for axes, heading in zip(slices, _headings(scenario, table), strict=False):
        cell, _ = grid.locate(table.align([*grid.lower[:2], heading]))
        rank = table.rank[:, :, cell[2]]
        image = _draw_cells(axes, grid, after + table.period * rank, rank == LOSING, **colours)
        _title_heading(axes, heading)
    part.colorbar(image, label="time to dock, worst case (s)", **bar)


def _draw_cells(axes: Axes, grid: Grid, values: Any, hidden: Any, **style: Any) -> AxesImage:
    extent = grid.lower[1], grid.upper[1], grid.lower[0], grid.upper[0]
    cells = np.ma.masked_where(hidden, values)
    return axes.imshow(cells, origin="lower", extent=extent, interpolation="nearest", **style)


def _title_heading(axes: Axes, heading: float) -> None:
    arrow = "↑↗→↘↓↙←↖"[round(heading / math.tau * 8) % 8]
    axes.set_title(f"{arrow} {round(math.degrees(heading), 1) % 360:g}°", fontsize="medium")
