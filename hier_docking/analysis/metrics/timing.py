"""How the control loop kept time."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from hier_docking.analysis.metrics.segments import Segment
from hier_docking.analysis.runlog.log import RunLog
from hier_docking.arrays import Floats
from hier_docking.controller.supervisor.reference import INSTANT


@dataclass(frozen=True, eq=False)
class Timing:
    """For each command: how long it was held, and the age of the newest pose before it.

    Both are NaN while no reference was followed, if the bag has references at all.
    """

    time: Floats
    held: Floats
    age: Floats


def measure_timing(log: RunLog, segments: list[Segment]) -> Timing | None:
    commands, poses = log.commands, log.measured
    if commands is None:
        return None
    time = commands.time
    measured = np.searchsorted(poses.time, time + INSTANT)
    heard = np.minimum(np.searchsorted(poses.received, commands.received, side="right"), measured)
    least, seen = (np.where(n > 0, time - poses.time[n - 1], 0).clip(0) for n in (measured, heard))
    # The recorder sometimes hears a command before the pose that led to it.
    age = np.maximum(median_filter(seen, size=5, mode="nearest"), least)
    # A last command long before the last pose means that the tracker fell silent.
    silent = poses.time[-1] - time[-1] > poses.longest_bridged
    until = np.append(time[1:], poses.time[-1] if silent else np.nan)
    held = np.full(len(time), np.nan) if segments else until - time
    for segment in segments:
        during = (time >= segment.start - INSTANT) & (time < segment.end)
        held[during] = (np.minimum(until, segment.end) - time)[during]
    return Timing(time, held, np.where(np.isfinite(held), age, np.nan))
