"""The node behind `hier-docking check`. It only listens."""

import time
from collections.abc import Sequence
from functools import partial

from hier_docking.ros.check.inspection import Hearing
from hier_docking.ros.io.sensors import Sensor, sensor_topics
from hier_docking.ros.node import BaseNode
from hier_docking.ros.settings import TrackerSettings

DISCOVERY_SECONDS = 5.0


class ListenerNode(BaseNode[TrackerSettings]):
    """Hears what a tracker with the same parameters would."""

    def __init__(self) -> None:
        super().__init__("check", TrackerSettings)
        topics = sensor_topics(self.settings)
        self._sensors = [
            Sensor(self, topic, partial(self._hear, index)) for index, topic in enumerate(topics)
        ]
        self.hearings = [Hearing(self.resolve_topic_name(name)) for _, name in topics]
        #: By topic, on the monotonic clock, which goes on when a simulated one does not.
        self.last_heard: dict[str, float] = {}

    def hear(self, seconds: float) -> Sequence[Hearing]:
        """For this long after the first messages, which may have waited on discovery."""
        deadline = time.monotonic() + DISCOVERY_SECONDS
        while time.monotonic() < deadline and not all(each.samples for each in self.hearings):
            self.spin()
        if all(each.samples for each in self.hearings):
            for hearing in self.hearings:
                hearing.samples.clear()
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            self.spin()
        for hearing in self.hearings:
            hearing.end = self.now()
        return self.hearings

    def _hear(self, index: int) -> None:
        sensor, hearing = self._sensors[index], self.hearings[index]
        hearing.samples += [(self.now(), *sample) for sample in sensor.take()]
        self.last_heard[hearing.topic] = time.monotonic()
        hearing.frame_id = sensor.frame_id or ""
