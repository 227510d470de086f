"""The error from the reference at each pose, and the bound that held there."""

import math
from dataclasses import dataclass

import numpy as np

from hier_docking.analysis.metrics.segments import Segment
from hier_docking.arrays import Bools, Floats
from hier_docking.controller.controller import Controller
from hier_docking.controller.plan import Plan, wrap
from hier_docking.controller.run import Run
from hier_docking.controller.supervisor.reference import INSTANT


@dataclass(frozen=True, eq=False)
class Tracking:
    """One row a pose; NaN where no reference was followed.

    `errors` and `bounds` have the columns position (a distance) and heading (a magnitude).
    """

    reference: Floats
    errors: Floats
    bounds: Floats

    @property
    def followed(self) -> Bools:
        return np.isfinite(self.errors[:, 0])


def measure_tracking(
    time: Floats, poses: Floats, segments: list[Segment], controller: Controller | None
) -> Tracking:
    count = len(time)
    reference, limits = np.full((count, 3), np.nan), np.full((count, 4), np.nan)
    for segment in segments:
        during = slice(*np.searchsorted(time, [segment.start - INSTANT, segment.end + INSTANT]))
        times = time[during] - segment.start
        reference[during] = segment.plan.references(times)[:, :3]
        if controller:
            limits[during] = _limits(controller, segment.plan, times)
    offset = poses[:, :3] - reference
    distance = np.hypot(offset[:, 0], offset[:, 1])
    # A bound that is given per axis is a box: take its edge in the direction of the error.
    with np.errstate(divide="ignore", invalid="ignore"):
        to_edge = np.fmin.reduce(limits[:, 2:] * distance[:, None] / np.abs(offset[:, :2]), axis=1)
    bounds = np.column_stack([np.fmin(limits[:, 0], to_edge), limits[:, 1]])
    return Tracking(reference, np.column_stack([distance, np.abs(wrap(offset[:, 2]))]), bounds)


def _limits(controller: Controller, plan: Plan, times: Floats) -> Floats:
    """The radius, the heading bound and the half-widths north and east."""
    box = controller.funnels[0].bound.box or (math.nan, math.nan)
    return np.hstack([Run(controller, plan).bounds(times), np.tile(box, (len(times), 1))])
