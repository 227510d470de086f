"""One run: a plan, and the force that follows it."""

import math

import numpy as np
from numpy.typing import ArrayLike

from hier_docking.arrays import Floats
from hier_docking.controller.funnel import ErrorBound, Funnel
from hier_docking.controller.plan import FUNNEL, Plan
from hier_docking.controller.solution import Solution
from hier_docking.errors import InputError


class Run:
    """Times are seconds since the start. A state is [north, east, heading, surge, sway,
    yaw_rate] as sensors give it."""

    def __init__(self, controller: Solution, plan: Plan) -> None:
        self.controller, self.plan = controller, plan
        self._memory: list[float] | None = None

    def force(self, t: float, state: ArrayLike) -> Floats:
        """Surge force, sway force and yaw moment, within the limit; zero if an argument is
        not finite."""
        t, measured = float(t), as_state(state)
        row = self.plan.index(t)
        law = self._funnel(row).law
        if is_usable(t, *measured):
            if self._memory is None:
                self._memory = [0.0] * law.memory_size
            force = law.kernel(law.parameters, self._memory, self.plan.row_lists, row, t, measured)
            if math.isfinite(sum(force)):
                return np.array(force)
        return np.zeros(3)

    def reference(self, t: float) -> Floats:
        """The abstract state and input."""
        return self.plan.reference(t)

    def bound(self, t: float) -> ErrorBound:
        """The error bound of the phase at time t."""
        return self._funnel(self.plan.index(t)).bound

    def level(self, t: float, state: ArrayLike) -> float:
        """How far out in the funnel the vessel is at least. Over 1 proves that it has left."""
        t, measured = float(t), as_state(state)
        law = self._funnel(self.plan.index(t)).law
        return law.level(self.plan, t, measured) if is_usable(t, *measured) else math.inf

    def surely_holds(self, t: float, state: ArrayLike) -> bool:
        """Whether the measurement shows the vessel to be in the funnel."""
        t, measured = float(t), as_state(state)
        law = self._funnel(self.plan.index(t)).law
        return is_usable(t, *measured) and law.surely_holds(self.plan, t, measured)

    def _funnel(self, row: int) -> Funnel:
        return self.controller.funnels[int(self.plan.row_lists[row][FUNNEL])]


def as_state(state: ArrayLike) -> list[float]:
    """Six floats, or an InputError."""
    try:
        array = np.asarray(state, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"a state is six numbers, not {state!r}") from error
    if array.shape != (6,):
        raise InputError(
            f"a state is [north, east, heading, surge, sway, yaw_rate], not of shape {array.shape}"
        )
    numbers: list[float] = array.tolist()
    return numbers


def is_usable(*numbers: float) -> bool:
    """False for NaN, and for numbers so large that their squares would overflow."""
    return math.hypot(*numbers) < 1e100
