"""The state that can be trusted, from measurements that cannot."""

import math
from collections.abc import Iterable, Sequence

from hier_docking.controller.plan import pose_along
from hier_docking.controller.supervisor.estimation.screen import Screen
from hier_docking.controller.supervisor.estimation.velocity import TwistCheck, VelocityFilter
from hier_docking.controller.supervisor.reference import INSTANT
from hier_docking.controller.supervisor.tolerances import Tolerances


class Estimator:
    """Screens measurements, adds the velocity that a pose lacks, and bridges short gaps.

    With `witnessed`, the measurements come from a filter that keeps predicting when its own
    sensor is lost, and count only while that sensor's poses reach `witness` too.
    """

    def __init__(self, tolerances: Tolerances, witnessed: bool = False) -> None:
        self._tolerances = tolerances
        self._screen = Screen(tolerances)
        self._witness = Screen(tolerances) if witnessed else None
        self._filter = VelocityFilter(tolerances)
        self._twist = TwistCheck(tolerances)
        self._state: Sequence[float] = ()
        #: The force being commanded, which sharpens a velocity estimated from poses.
        self.thrust: Iterable[float] = (0.0, 0.0, 0.0)

    @property
    def rejected(self) -> int:
        return self._screen.rejected

    @property
    def complaint(self) -> str:
        """Why the last measurement was not believed."""
        return self._screen.complaint

    @property
    def warning(self) -> str:
        return self._twist.warning

    def forget(self) -> None:
        """Drop all that was measured, as when the clock steps back."""
        self._state = ()
        self._screen.forget()
        if self._witness:
            self._witness.forget()

    def measure(self, now: float, stamp: float, sample: Sequence[float]) -> bool:
        """Take a state (6 numbers) or a pose (3); say whether it was believed."""
        sample = tuple(map(float, sample))
        elapsed = stamp - self._screen.stamp
        if not self._screen.accept(now, stamp, sample):
            return False
        if elapsed > self._tolerances.timeout:
            self._state = ()
            self._filter.restart()
            self._twist.restart()
        if len(sample) == 3:
            velocity = self._filter.update(elapsed, sample, self.thrust)
            self._state = sample + velocity if self._filter.settled else ()
        else:
            if self._state:
                self._twist.update(elapsed, self._state, sample)
            self._state = sample
        return True

    def witness(self, now: float, stamp: float, pose: Sequence[float]) -> None:
        if self._witness:
            self._witness.accept(now, stamp, tuple(map(float, pose)))

    def age(self, now: float) -> float:
        """How old the newest real observation is."""
        age = now - self._screen.stamp
        if self._witness:
            # The certified delay is the filter's, so its sensor is allowed one more sample.
            return max(age, now - self._witness.stamp - 1 / self._tolerances.loop.rate)
        return age

    def doubt(self, now: float) -> str:
        """Why there is no trustworthy state; empty if there is one."""
        if self._screen.is_silent(now):
            return _explain("the measurement", self._screen)
        if self._witness and self._witness.is_silent(now):
            return _explain("the sensor behind the filter", self._witness)
        return "" if self._state else "the velocity estimate has not settled yet"

    def state(self, now: float) -> Sequence[float]:
        """Only without `doubt`: as measured within the certified delay, else dead-reckoned."""
        age = now - self._screen.stamp
        if age <= self._tolerances.loop.delay + INSTANT:
            return self._state
        return (*pose_along((0.0, *self._state), age), *self._state[3:])


def _explain(source: str, screen: Screen) -> str:
    if screen.complaint:
        return f"{source} cannot be trusted: {screen.complaint}"
    return f"{source} has not been heard" if math.isinf(screen.stamp) else f"{source} fell silent"
