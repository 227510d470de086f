"""The replanner that is handed to a planner aboard."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from hier_docking.controller.controller import Controller
from hier_docking.model.harbour import Obstacle, Target


def replan(
    controller: Controller, *, target: Target, obstacles: Sequence[Obstacle], pose: ArrayLike | None
) -> Controller:
    """`pipeline.replan`, loaded on first use: nothing else aboard needs numba."""
    from hier_docking.synthesis.pipeline import replan as new_tables

    return new_tables(controller, target=target, obstacles=obstacles, pose=pose)
