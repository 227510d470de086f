"""The state that can be trusted, from measurements that cannot."""

import math
from collections import deque
from collections.abc import Sequence

from hier_docking.controller.plan import pose_along
from hier_docking.controller.supervisor.estimation.gate import OutlierGate
from hier_docking.controller.supervisor.estimation.velocity import TwistCheck, VelocityFilter
from hier_docking.controller.supervisor.reference import INSTANT
from hier_docking.controller.supervisor.tolerances import Tolerances


class Estimator:
    """Rejects outliers, adds the velocity that a pose lacks, and bridges short gaps.

    The proof relies on both ends of `loop.delay`, so a measurement that is too fresh is held
    back. With `witnessed`, the measurements come from a filter that keeps predicting when its
    own sensor is lost, and count only while that sensor's poses reach `witness` too.
    """

    def __init__(self, tolerances: Tolerances, witnessed: bool = False) -> None:
        self._tolerances = tolerances
        self._least_age, self._most_age = tolerances.ages
        self._pose_only = tolerances.loop.measures == "pose"
        self.gate = OutlierGate(tolerances)
        self._witness = OutlierGate(tolerances) if witnessed else None
        self._filter = VelocityFilter(tolerances)
        self._twist = TwistCheck(tolerances)
        #: Stamps and states: the one in use, then those that are held back.
        self._states: deque[tuple[float, Sequence[float]]] = deque()
        #: The force being commanded, which sharpens a velocity estimated from poses.
        self.thrust: Sequence[float] = (0.0, 0.0, 0.0)

    @property
    def rejected(self) -> int:
        return self.gate.rejected

    @property
    def complaint(self) -> str:
        """Why the last measurement was rejected."""
        return self.gate.complaint

    @property
    def warning(self) -> str:
        return self._twist.warning

    def forget(self) -> None:
        """Drop all that was measured, as when the clock steps back."""
        self._states.clear()
        self.gate.forget()
        if self._witness:
            self._witness.forget()

    def measure(self, now: float, stamp: float, sample: Sequence[float]) -> bool:
        """Take a state (6 numbers) or a pose (3); say whether it was accepted."""
        driven, elapsed = any(self.thrust), stamp - self.gate.stamp
        # A law that measures the pose alone needs the twist only to start.
        numbers = tuple(map(float, sample[:3] if self._pose_only and driven else sample))
        if not self.gate.accept(now, stamp, numbers, driven):
            return False
        if elapsed > self._tolerances.timeout:
            self._states.clear()
            self._filter.restart()
            self._twist.restart()
        if len(numbers) == 3 or self._pose_only:
            velocity = self._filter.update(elapsed, numbers, self.thrust)
        if len(numbers) == 3:
            self._twist.restart()
            if not (self._filter.settled or self._states):
                return True
            numbers += velocity
        elif self._states:
            self._twist.update(elapsed, self._states[-1][1], numbers)
        self._states.append((stamp, numbers))
        self._advance(now)
        return True

    def witness(self, now: float, stamp: float, pose: Sequence[float]) -> None:
        if self._witness:
            self._witness.accept(now, stamp, tuple(map(float, pose)), any(self.thrust))

    def age(self, now: float) -> float:
        """How old the observation in use is."""
        self._advance(now)
        age = now - (self._states[0][0] if self._states else self.gate.stamp)
        if self._witness:
            # The certified delay is the filter's, so its sensor is allowed one more sample.
            return max(age, now - self._witness.stamp - 1 / self._tolerances.loop.rate)
        return age

    def next_release(self) -> float:
        """When the first measurement that is held back will be old enough; infinity if none is."""
        return self._states[1][0] + self._least_age if len(self._states) > 1 else math.inf

    def is_silent(self, now: float) -> bool:
        """Whether the sensor, or its witness, has given nothing sound for the timeout."""
        return any(gate.is_silent(now) for gate in (self.gate, self._witness) if gate)

    def why_unusable(self, now: float) -> str:
        """Why there is no trustworthy state; empty if there is one."""
        if self.gate.is_silent(now):
            return _explain("the measurement", self.gate)
        if self._witness and self._witness.is_silent(now):
            return _explain("the sensor behind the filter", self._witness)
        if not self._states:
            return "the velocity estimate has not settled yet"
        if self._is_too_fresh(self._states[0][0], now):
            return "no measurement is as old as the least of loop.delay yet"
        return ""

    def state(self, now: float) -> Sequence[float]:
        """Only if it is usable: as measured within the certified delay, else dead-reckoned."""
        self._advance(now)
        stamp, state = self._states[0]
        if now - stamp <= self._most_age + INSTANT:
            return state
        return (*pose_along((0.0, *state), now - stamp - self._least_age), *state[3:])

    def _advance(self, now: float) -> None:
        while len(self._states) > 1 and not self._is_too_fresh(self._states[1][0], now):
            self._states.popleft()

    def _is_too_fresh(self, stamp: float, now: float) -> bool:
        return self._least_age > 0 and now - stamp < self._least_age - INSTANT


def _explain(source: str, gate: OutlierGate) -> str:
    if gate.complaint:
        return f"{source} cannot be trusted: {gate.complaint}"
    return f"{source} has not been heard" if math.isinf(gate.stamp) else f"{source} fell silent"
