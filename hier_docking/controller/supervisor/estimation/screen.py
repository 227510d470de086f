"""Keeps measurements that cannot be true away from the control law."""

import math
from collections.abc import Sequence

from hier_docking.controller.plan import wrap
from hier_docking.controller.supervisor.reference import INSTANT
from hier_docking.controller.supervisor.tolerances import Tolerances

# A push by hand, or a collision, may move the vessel this many times faster than its reference.
_SHOVE = 4.0
# However wide the error bound, no end of the hull jumps by more than this share of its length.
_SMALL_JUMP = 0.1


class Screen:
    """Judges one sensor's samples: a pose (3 numbers) or a state (6), each with its stamp.

    `stamp` and `sample` are the last that passed, and `complaint` is why the ones since then
    did not. After a silence longer than the timeout any sound sample starts a new track.
    """

    def __init__(self, tolerances: Tolerances) -> None:
        self._timeout = tolerances.timeout
        self._tolerances = tolerances
        noise, bound = tolerances.pose_noise, tolerances.bound
        small = _SMALL_JUMP * tolerances.length, 2 * _SMALL_JUMP
        self._gate = [2 * noise[i] + min(2 * bound[i], small[i]) for i in range(2)]
        self._still = [2 * noise[i] + min(bound[i], small[i]) / 20 for i in range(2)]
        self._fastest = (
            _SHOVE * tolerances.speed[0],
            _SHOVE * max(tolerances.speed[1], tolerances.speed[0] / tolerances.length),
        )
        self._velocity_gate = [
            self._fastest[i] + 2 * tolerances.velocity_noise[i] for i in range(2)
        ]
        self.rejected = 0
        self.forget()

    def forget(self) -> None:
        self.stamp = -math.inf
        self.sample: Sequence[float] = ()
        self.complaint = ""
        self._moved_at = -math.inf

    def accept(self, now: float, stamp: float, sample: Sequence[float]) -> bool:
        self.complaint = (
            self._judge_stamp(now, stamp)
            or _judge_numbers(sample)
            or self._judge_motion(stamp, sample)
        )
        if self.complaint:
            self.rejected += 1
            return False
        if sample[:3] != self.sample[:3]:
            self._moved_at = stamp
        self.stamp, self.sample = stamp, sample
        return True

    def is_silent(self, now: float) -> bool:
        return now - self.stamp > self._timeout + INSTANT

    def _judge_stamp(self, now: float, stamp: float) -> str:
        age = now - stamp
        if not abs(age) <= self._timeout:
            if stamp == 0:
                return "its stamps are zero"
            side = "old" if age > 0 else "in the future"
            return f"its stamps are {abs(age):.3g} s {side}; do the clocks agree?"
        if stamp <= self.stamp:
            return "its stamps repeat" if stamp == self.stamp else "its stamps run backwards"
        return ""

    def _judge_motion(self, stamp: float, new: Sequence[float]) -> str:
        old, elapsed = self.sample, stamp - self.stamp
        moved = math.hypot(new[0] - old[0], new[1] - old[1]) if old else math.inf
        turned = abs(wrap(new[2] - old[2])) if old else math.inf
        speed, spin = (math.hypot(new[3], new[4]), abs(new[5])) if len(new) > 3 else (0.0, 0.0)
        if moved == turned == 0:
            frozen = stamp - self._moved_at
            speed_noise, spin_noise = self._tolerances.velocity_noise
            if (speed - speed_noise) * frozen > self._still[0] or (
                spin - spin_noise
            ) * frozen > self._still[1]:
                return "its pose is frozen while its twist says that the vessel moves"
        if speed > _SHOVE * self._velocity_gate[0] or spin > _SHOVE * self._velocity_gate[1]:
            return f"its twist of {speed:.3g} m/s and {spin:.3g} rad/s is beyond belief"
        if elapsed > self._timeout:
            return ""
        if moved > self._gate[0] + self._fastest[0] * elapsed:
            return f"its position jumps by {moved:.3g} m"
        if turned > self._gate[1] + self._fastest[1] * elapsed:
            return f"its heading jumps by {turned:.3g} rad"
        if len(new) == len(old) > 3 and (
            math.hypot(new[3] - old[3], new[4] - old[4]) > self._velocity_gate[0]
            or abs(new[5] - old[5]) > self._velocity_gate[1]
        ):
            return "its twist jumps"
        return ""


def _judge_numbers(sample: Sequence[float]) -> str:
    if not math.isfinite(sum(sample)):
        return "its numbers are not finite, or its orientation is no rotation"
    if sample[0] == sample[1] == sample[2] == 0:
        return "its pose is all zeros"
    return ""
