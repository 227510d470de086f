"""Stopping and keeping station once the guarantee is lost."""

import math
from collections.abc import Sequence

from hier_docking.controller.controller import Controller
from hier_docking.controller.guidance.route import station
from hier_docking.controller.plan import wrap
from hier_docking.controller.run import Run
from hier_docking.controller.supervisor.tolerances import Tolerances


class Fallback:
    """Holds the pose at which it began, with force within the limit. Nothing is certified."""

    def __init__(
        self,
        controller: Controller,
        tolerances: Tolerances,
        state: Sequence[float],
        broken: dict[str, str],
        began: float,
    ) -> None:
        self.broken, self.began = broken, began
        self._pose = state[:3]
        self.run = Run(controller, station(controller, self._pose))
        speeds = math.hypot(state[3], state[4]), abs(state[5])
        room = tolerances.length / 2, math.pi / 4
        reaction = tolerances.loop.delay + max(tolerances.dynamics.lags)
        # Twice the distance in which the vessel could stop.
        stopping = [
            speed * (2 * reaction + speed / acceleration)
            for speed, acceleration in zip(speeds, tolerances.acceleration, strict=True)
        ]
        self._reach = [max(room[i], 3 * tolerances.bound[i]) + stopping[i] for i in range(2)]

    def has_failed(self, state: Sequence[float]) -> bool:
        """Whether the vessel is well past its stopping distance: then thrust may be doing harm."""
        north, east, heading = self._pose
        return (
            math.hypot(state[0] - north, state[1] - east) > self._reach[0]
            or abs(wrap(state[2] - heading)) > self._reach[1]
        )
