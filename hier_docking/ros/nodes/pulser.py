"""The node behind `hier-docking check --pulse`. It drives the vessel only while `pulse` runs."""

import math
import time
from collections.abc import Callable, Sequence

import numpy as np

from hier_docking.controller.supervisor.status import RefusedError
from hier_docking.ros.check.inspection import Hearing
from hier_docking.ros.check.pulses import Programme, Pulse
from hier_docking.ros.check.response import Response, Sent, fit_response
from hier_docking.ros.io.outputs import Outputs
from hier_docking.ros.nodes.listener import DISCOVERY_SECONDS, ListenerNode
from hier_docking.ros.thrust.commands import Channel


class PulserNode(ListenerNode):
    def pulse(self, programme: Programme, timeout: float, say: Callable[[str], None]) -> Response:
        """Call `hear` first. However this ends, the last command is zero.

        Raises RefusedError if it is not safe to begin, or to go on.
        """
        self._programme, self._timeout = programme, timeout
        self._wait(timeout)  # Catch up on what came while the programme was made.
        for hearing in self.hearings:
            hearing.samples[:] = filter(_is_sound, hearing.samples)
        self._first = self.hearings[0].samples[-1][2]
        self._require_safety()
        self._require_the_thrusters(programme.commands.channels)
        outputs = Outputs(self, programme.scenario.vessel.thrusters)
        try:
            self._await_drivers(outputs)
            sent = []
            for count, pulse in enumerate(programme.pulses, start=1):
                say(f"pulse {count} of {len(programme.pulses)}: {pulse.name}")
                sent.append(self._send(outputs, pulse))
        finally:
            outputs.stop(self.now())
            self.flush(*outputs.publishers)
        poses = {sample[1]: sample[2][:3] for sample in filter(_is_sound, self.hearings[0].samples)}
        stamps = np.array(sorted(poses))
        track = np.array([poses[stamp] for stamp in stamps])
        return fit_response(programme.scenario.vessel, stamps, track, sent, programme.beat)

    def _send(self, outputs: Outputs, pulse: Pulse) -> Sent:
        times, interval = [], 1 / self._programme.scenario.loop.rate
        due = self.now()
        for step in pulse.steps:
            times.append(self.now())
            due += step.seconds
            outputs.publish(self.now(), step.numbers)
            while (left := due - self.now()) > 0:
                self._wait(min(left, interval))
                self._require_safety()
                outputs.publish(self.now(), step.numbers)
        return Sent(np.array([*times, self.now()]), np.array([s.levels for s in pulse.steps]))

    def _wait(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            self.spin(left)

    def _require_safety(self) -> None:
        newest = [self._newest(hearing) for hearing in self.hearings]
        if hazard := self._programme.hazard(self._first, newest[0]):
            raise RefusedError(hazard)

    def _newest(self, hearing: Hearing) -> Sequence[float]:
        _, stamp, numbers = next(filter(_is_sound, reversed(hearing.samples)))
        silence = time.monotonic() - self.last_heard[hearing.topic]
        if max(self.now() - stamp, silence) > self._timeout:
            raise RefusedError(f"no sound measurement on {hearing.topic} for {self._timeout:.3g} s")
        return numbers

    def _require_the_thrusters(self, channels: list[Channel]) -> None:
        for _, topic in channels:
            if self.count_publishers(name := self.resolve_topic_name(topic)):
                raise RefusedError(f"another node publishes on {name}; end it first")

    def _await_drivers(self, outputs: Outputs) -> None:
        deadline = time.monotonic() + DISCOVERY_SECONDS
        for publisher in outputs.publishers:
            while not publisher.get_subscription_count():
                if time.monotonic() > deadline:
                    raise RefusedError(f"no driver listens on {publisher.topic_name}")
                self.spin()


def _is_sound(sample: tuple[float, float, Sequence[float]]) -> bool:
    """A lost frame may come as NaN, or as all zeros."""
    return math.isfinite(sum(sample[2])) and any(sample[2])
