"""A simulated world behind a vessel's topics."""

from collections.abc import Callable
from functools import partial
from typing import Any

from std_srvs.srv import Empty

from hier_docking.messages import read
from hier_docking.messages.build import Builder
from hier_docking.model.scenario import Scenario
from hier_docking.ros.io.outputs import numbers_in
from hier_docking.ros.io.sensors import sensor_topics
from hier_docking.ros.node import (
    GROUND_TRUTH,
    SENSOR,
    THRUST,
    BaseNode,
    message_class,
    pending,
    to_nanoseconds,
)
from hier_docking.ros.settings import SimulatorSettings
from hier_docking.ros.thrust.commands import Channel
from hier_docking.ros.thrust.drivers import BodyForce, Drivers, drivers_for
from hier_docking.simulation.sensors import Measurement
from hier_docking.simulation.world import World


class SimulatedVessel:
    """It obeys its drivers' topics if the settings name an output, and otherwise `thrust`.

    `epoch` is the clock's reading, in nanoseconds, at the world's time zero.
    """

    def __init__(
        self, node: BaseNode[SimulatorSettings], scenario: Scenario, world: World, epoch: int
    ) -> None:
        settings, thrusters = node.settings, scenario.vessel.thrusters
        self.world, self.epoch = world, epoch
        #: The stamp of the last `thrust` or other stamped command.
        self.commanded = 0
        self._frames = settings.frames
        laboratory_frame = "world" if settings.stand_in and settings.world_frame else ""
        body = partial(settings.body_frame_in, node.get_namespace())
        self._builder = Builder(
            message_class, self._frames, laboratory_frame, body(self._frames.world)
        )
        self._truth = node.advertise(GROUND_TRUTH), Builder(message_class, body_frame=body("ned"))
        self._sensors = [(node.advertise(topic), topic[0]) for topic in sensor_topics(settings)]
        self._sent: list[tuple[Any, read.Message]] = []
        self._drivers: Drivers = BodyForce(world, Channel(*THRUST), settings.frames)
        if settings.output != "none":
            self._drivers = drivers_for(settings, settings.frames.world, thrusters, world)
        self._inputs: list[tuple[Any, Callable[[read.Message], None]]] = []
        for index, topic in enumerate(self._drivers.channels):
            obey = partial(self._obey, index)
            self._inputs.append((node.listen(topic, obey, SENSOR), obey))
        if settings.drivers == "mclab":
            for name, enabled in ("enable", True), ("disable", False):
                node.create_service(Empty, f"thruster/{name}", partial(self._switch, enabled))

    @property
    def stamp(self) -> int:
        return self.epoch + to_nanoseconds(self.world.time)

    @property
    def has_measured(self) -> bool:
        """Whether the last readings include a measurement, which `repeat` would send again."""
        return any(publisher is self._sensors[0][0] for publisher, _ in self._sent)

    def take_commands(self) -> None:
        for subscription, obey in self._inputs:
            for message, _ in pending(subscription):
                obey(message)

    def advance_to(self, t: float) -> None:
        """Sail on, and publish what the sensors saw."""
        self._drivers.drive()
        readings = self.world.advance_to(t)
        measurement, *witness = self._sensors
        # A pose alone comes straight from the cameras, and odometry from the filter if any.
        own = readings.odometry if measurement[1].endswith("Odometry") else readings.poses
        due = [(sensor, frame) for sensor in witness for frame in readings.poses]
        due += [(measurement, frame) for frame in own]
        self._sent = [(publisher, self._message(kind, frame)) for (publisher, kind), frame in due]
        publisher, builder = self._truth
        self._sent.append((publisher, builder.odometry(self.stamp, _numbers(self.world.truth))))
        self.repeat()

    def repeat(self) -> None:
        """Publish the last readings, again, for nodes that were not listening yet."""
        for publisher, message in self._sent:
            publisher.publish(message)

    def _message(self, kind: str, frame: Measurement) -> read.Message:
        stamp = 0 if frame.stamp is None else self.epoch + to_nanoseconds(frame.stamp)
        if frame.blank:
            message = self._builder.new(kind, header=self._builder.header(stamp))
            getattr(message.pose, "pose", message.pose).orientation.w = 0.0
            return message
        build = {
            "nav_msgs/Odometry": self._builder.odometry,
            "geometry_msgs/PoseStamped": self._builder.pose_stamped,
            "geometry_msgs/PoseWithCovarianceStamped": self._builder.pose_with_covariance_stamped,
        }
        return build[kind](stamp, _numbers(frame))

    def _obey(self, channel: int, message: read.Message) -> None:
        self.commanded = read.stamp(message) or 0
        self._drivers.hear(channel, numbers_in(message))

    def _switch(self, enabled: bool, _: read.Message, response: read.Message) -> read.Message:
        self._drivers.enabled = enabled
        return response


def _numbers(frame: Measurement) -> list[float]:
    return [*frame.pose.tolist(), *frame.twist.tolist()]
