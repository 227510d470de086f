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
    """One run of a controller, from `controller.start`.

    Times are seconds since the start. A state is [north, east, heading, surge, sway, yaw_rate] as
    sensors give it, with the velocities over ground and in the body frame.
    """

    def __init__(self, controller: Solution, plan: Plan) -> None:
        self.controller, self.plan = controller, plan
        self._memory: list[float] | None = None

    def force(self, t: float, state: ArrayLike) -> Floats:
        """The surge force, sway force and yaw moment to command now, in N and N m.

        Call it at `loop.rate` or faster, with a time that never decreases: the law remembers
        earlier calls. The force is within the limit, and zero if an argument is not finite.
        """
        t, measured = float(t), as_state(state)
        row = self.plan.index(t)
        law = self._funnel(row).law
        if is_usable(t, *measured[: 6 if law.reads_velocity else 3]):
            if self._memory is None:
                self._memory = [0.0] * law.memory_size
            force = law.kernel(law.parameters, self._memory, self.plan.row_lists, row, t, measured)
            if math.isfinite(sum(force)):
                return np.array(force)
        return np.zeros(3)

    def reference(self, t: float) -> Floats:
        """The reference's north, east and heading, and the body velocity that it holds."""
        return self.plan.reference(t)

    def bound(self, t: float) -> ErrorBound:
        """How far the vessel can be from the reference at time t. It is never more than
        `controller.error_bound`."""
        own = self.plan.bound(t)
        return ErrorBound(*own) if own else self._funnel(self.plan.index(t)).bound

    def bounds(self, times: ArrayLike) -> Floats:
        """The position and heading bound at many times, with the shape (n, 2)."""
        funnels = np.array([(f.bound.position, f.bound.heading) for f in self.controller.funnels])
        bounds: Floats = funnels[self.plan.rows_at(times)[:, FUNNEL].astype(int)]
        if (tube := self.plan.tube) is not None:
            own = tube[np.maximum(np.searchsorted(tube[:, 0], times, "right") - 1, 0), 1:3]
            bounds = np.where(own > 0, own, bounds)
        return bounds

    def amend(self, plan: Plan) -> None:
        """Go on along a plan that agrees with the present one as far as the law has looked."""
        self.plan = plan

    def level(self, t: float, state: ArrayLike) -> float:
        """How far out in the funnel the vessel is at least. Over 1 proves that it has left."""
        t, measured = float(t), as_state(state)
        law = self._funnel(self.plan.index(t)).law
        return (
            law.level(self.plan, t, measured)
            if is_usable(t, *measured[: 6 if law.reads_velocity else 3])
            else math.inf
        )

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
