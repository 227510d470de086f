"""The node behind `hier-docking check`. It only listens."""

import time
from collections.abc import Sequence
from functools import partial

from hier_docking.ros.io.inspection import Hearing
from hier_docking.ros.io.sensors import Sensor, sensor_topics
from hier_docking.ros.node import BaseNode
from hier_docking.ros.settings import TrackerSettings

_DISCOVERY_SECONDS = 5.0


class ListenerNode(BaseNode[TrackerSettings]):
    """Hears what a tracker with the same parameters would."""

    def __init__(self) -> None:
        super().__init__("check", TrackerSettings)
        topics = sensor_topics(self.settings)
        self._sensors = [
            Sensor(self, topic, partial(self._hear, index)) for index, topic in enumerate(topics)
        ]
        self._hearings = [Hearing(self.resolve_topic_name(name)) for _, name in topics]

    def hear(self, seconds: float) -> Sequence[Hearing]:
        """For this long after the first messages, which may have waited on discovery."""
        deadline = time.monotonic() + _DISCOVERY_SECONDS
        while time.monotonic() < deadline and not all(each.samples for each in self._hearings):
            self.spin()
        if all(each.samples for each in self._hearings):
            for hearing in self._hearings:
                hearing.samples.clear()
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            self.spin()
        for hearing in self._hearings:
            hearing.end = self.now()
        return self._hearings

    def _hear(self, index: int) -> None:
        sensor, hearing = self._sensors[index], self._hearings[index]
        hearing.samples += [(self.now(), *sample) for sample in sensor.take()]
        hearing.frame_id = sensor.frame_id or ""
