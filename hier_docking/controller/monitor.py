"""Whether the certificate's assumptions are met now."""

import math

from hier_docking.controller.reference import INSTANT
from hier_docking.controller.tolerances import Tolerances


class Monitor:
    """Remembers a broken assumption for a period, in which its effect on the error shows.

    The funnel is invariant, so a vessel that is still inside by then is covered again.
    """

    def __init__(self, tolerances: Tolerances) -> None:
        self._loop = tolerances.loop
        self._memory = tolerances.period
        self.restart(math.inf)

    def restart(self, start: float) -> None:
        """For a run from this time on: the wait for its first command is a gap like any other."""
        self._breaches: dict[str, tuple[float, str]] = {}
        self._last_command = start

    def note(self, now: float, assumption: str, reason: str) -> None:
        self._breaches[assumption] = now, reason

    def watch_loop(self, now: float, age: float) -> None:
        """Note a command made now, from a measurement of this age."""
        gap, self._last_command = now - self._last_command, now
        rate, delay = self._loop.rate, self._loop.delay
        if gap > 1 / rate + INSTANT:
            self.note(now, "rate", f"{gap:.3g} s between commands; {1 / rate:.3g} s is certified")
        if age > delay + INSTANT:
            self.note(
                now, "delay", f"a measurement was {age:.3g} s old; {delay:.3g} s is certified"
            )
        if age < -delay - 1 / rate:
            self.note(now, "clock", f"a measurement was stamped {-age:.3g} s in the future")

    def broken(self, now: float) -> dict[str, str]:
        """The assumptions broken lately, each with its reason."""
        return {
            assumption: reason
            for assumption, (time, reason) in self._breaches.items()
            if now - time < self._memory
        }
