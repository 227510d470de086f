"""The report as one HTML file that fetches nothing."""

import base64
import io
import math
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import shapely
from matplotlib.figure import Figure

from hier_docking.analysis.metrics.run import Metrics
from hier_docking.analysis.pictures import harbour
from hier_docking.analysis.report import charts
from hier_docking.analysis.report.tables import run_columns
from hier_docking.arrays import Floats
from hier_docking.model.geometry import shape_of
from hier_docking.model.harbour import Obstacle, Target

_MOST_EVENTS = 500
_COLOURS = {
    "water": harbour.WATER,
    "land": harbour.LAND,
    "shore": harbour.SHORE,
    "target": harbour.TARGET,
    "margin": harbour.MARGIN,
    "hull": harbour.HULL,
    "vessel": charts.VESSEL,
    "reference": charts.REFERENCE,
}


def write_page(
    metrics: Metrics, summary: dict[str, Any], figures: dict[str, Figure], path: Path
) -> None:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters["figure"] = lambda value: "\N{EN DASH}" if value is None else f"{value:.3g}"
    page = environment.from_string(_asset("page.html")).render(
        name=metrics.scenario.name if metrics.scenario else "",
        summary=summary,
        promises=metrics.promises,
        assumptions=metrics.assumptions,
        has_truth=metrics.log.has_truth,
        events=summary["events"][:_MOST_EVENTS],
        images={name: _image(figure) for name, figure in figures.items()},
        replay=_replay(metrics, summary["breach"]),
        colours=_COLOURS,
        style=_asset("page.css"),
        script=_asset("page.js"),
    )
    path.write_text(page, encoding="utf-8", errors="replace")


def _asset(name: str) -> str:
    return (files("hier_docking.analysis.report") / name).read_text(encoding="utf-8")


def _image(figure: Figure) -> str:
    content = io.BytesIO()
    charts.save_figure(figure, content, "svg")
    return "data:image/svg+xml;base64," + base64.b64encode(content.getvalue()).decode()


def _replay(metrics: Metrics, breach: dict[str, Any] | None) -> dict[str, Any]:
    """What the script needs to draw the vessel at any time. Shapes are rings of (north, east)."""
    columns, scenario = run_columns(metrics), metrics.scenario
    time = columns["time"]
    moments = [breach["time"]] if breach else []
    moments += [signal.time[i] for signal in metrics.promises if (i := signal.worst()) is not None]
    telling = np.searchsorted(time, moments).clip(max=len(time) - 1)
    shown = np.union1d(charts.thinned(metrics.log.track), telling)
    return {
        "frames": {name: _numbers(column[shown]) for name, column in columns.items()},
        "span": charts.time_span(metrics),
        "axisSpan": charts.AXIS_SPAN,
        "opensAt": breach["time"] if breach else float(time[-1]),
        "outline": scenario.outline.tolist() if scenario else [[0, 0]],
        "workspace": _rings(scenario.workspace) if scenario else [],
        "land": [_rings(obstacle) for obstacle in scenario.obstacles] if scenario else [],
        "changes": [
            {
                "since": max(each.since, time[0]),
                "target": _rings(each.target) if each.target else [],
                "land": [_rings(obstacle) for obstacle in each.added],
            }
            for each in metrics.surroundings
        ],
    }


def _numbers(column: Floats) -> list[float | None]:
    return [round(value, 5) if math.isfinite(value) else None for value in column.tolist()]


def _rings(obstacle: Obstacle | Target) -> list[list[list[float]]]:
    shape = shape_of(obstacle)
    lines = shapely.get_rings(shape) if isinstance(shape, shapely.Polygon) else [shape]
    return [shapely.get_coordinates(line).round(4).tolist() for line in lines]
