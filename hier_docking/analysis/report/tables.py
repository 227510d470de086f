"""The CSV files."""

import csv
from pathlib import Path
from typing import Any

import numpy as np

from hier_docking.analysis.metrics.run import Metrics
from hier_docking.arrays import Floats
from hier_docking.controller.plan import wrap

_BATCH = 10_000
_EVENT_COLUMNS = ("time", "source", "level", "state", "message")
_FORMULA_STARTS = ("=", "+", "-", "@")


def run_columns(metrics: Metrics) -> dict[str, Floats]:
    """One value for each pose, in SI units; NaN where there is none."""
    track, tracking, commands = metrics.log.track, metrics.tracking, metrics.log.commands
    nothing = np.full(len(track.time), np.nan)
    forces = commands.at(track.time).T if commands else [nothing] * 3
    groups = {
        ("time", "north", "east"): (track.time, *track.states.T[:2]),
        ("heading", "surge", "sway", "yaw_rate"): (wrap(track.states[:, 2]), *track.states.T[3:]),
        ("reference_north", "reference_east", "reference_heading"): tracking.reference.T,
        ("position_error", "heading_error"): tracking.errors.T,
        ("position_bound", "heading_bound"): tracking.bounds.T,
        ("clearance",): [metrics.clearance[0].values if metrics.clearance else nothing],
        ("surge_force", "sway_force", "yaw_moment"): forces,
    }
    return {
        name: column
        for names, columns in groups.items()
        for name, column in zip(names, columns, strict=True)
    }


def write_run(metrics: Metrics, path: Path) -> None:
    columns = run_columns(metrics)
    line = ",".join(["%.6f"] + ["%.9g"] * (len(columns) - 1)) + "\n"
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(columns) + "\n")
        for first in range(0, len(columns["time"]), _BATCH):
            rows = np.column_stack([column[first : first + _BATCH] for column in columns.values()])
            file.write("".join(line % tuple(row) for row in rows.tolist()).replace("nan", ""))


def write_events(events: list[dict[str, Any]], path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file)
        table.writerow(_EVENT_COLUMNS)
        table.writerows([_inert(event[name]) for name in _EVENT_COLUMNS] for event in events)


def _inert(cell: float | str) -> float | str:
    """A spreadsheet runs text that looks like a formula, unless an apostrophe leads it."""
    if not isinstance(cell, str):
        return cell
    text = cell.replace("\0", "")
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text
