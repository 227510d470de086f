"""Bags of made-up runs, whose right verdict is known."""

from dataclasses import dataclass, field

import numpy as np
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

import hier_docking as hd
from hier_docking.bags.message_types import message_class, typestore
from hier_docking.bags.writer import BagWriter
from hier_docking.controller.controller import Controller
from hier_docking.controller.funnel import ErrorBound, Funnel
from hier_docking.controller.plan import Plan, pose_along
from hier_docking.controller.supervisor.reference import Reference
from hier_docking.messages.build import Builder
from hier_docking.messages.frames import NED
from hier_docking.messages.read import Status
from hier_docking.messages.reference import reference_message
from hier_docking.model.scenario import Scenario

EPOCH = 1_700_000_000
RATE = 10
BUILD = Builder(message_class)
WIDE, NARROW = ErrorBound(0.1, 0.05), ErrorBound(0.02, 0.01)


def make_controller(bounds=(WIDE, NARROW), method="convex", **changes):
    """The paper's harbour, with bounds that are only claimed."""
    # The wind accounts for the made-up vessel's changing its speed at once.
    faults = {"loop": {"rate": RATE}, "disturbance": {"wind": (2.5, 2.5, 1)}}
    content = hd.load_scenario("paper").model_dump() | faults | changes
    funnels = tuple(Funnel(method, 3.0, ((-1, 1),) * 3, bound, {}, {}) for bound in bounds)
    return Controller(Scenario.model_validate(content).model_dump_json(), funnels, (), ())


def make_plan(steps=((20, 0.15, 0),), start=(4.5, 1, np.pi / 2), arrives=True, narrow_from=99):
    """Each step is (seconds, north speed, yaw rate). By default it sails sideways to the target."""
    rows, t, pose = [], 0, start
    for seconds, speed, yaw_rate in (*steps, (0, 0, 0)):
        phase = int(t >= narrow_from)
        held = (speed * np.cos(pose[2]), -speed * np.sin(pose[2]), yaw_rate)
        rows.append([t, *pose, *held, phase])
        t, pose = t + seconds, pose_along(rows[-1], seconds)
    return Plan(rows, arrives)


def stamp(t):
    return EPOCH * 10**9 + round(t * 1e9)


@dataclass
class Log:
    """Messages as (topic, seconds, message)."""

    entries: list = field(default_factory=list)

    def add(self, topic, t, message):
        self.entries.append((topic, t, message))
        return self

    def on(self, topic):
        return [message for name, _, message in self.entries if name == topic]

    def without(self, unwanted):
        return Log([entry for entry in self.entries if not unwanted(*entry[:2])])

    def poses(self, times, states, topic="/odom", build=BUILD.odometry):
        for t, state in zip(times, states, strict=True):
            self.add(topic, t, build(stamp(t), state))
        return self

    def reference(self, controller, plan, sent=0, start=0, cause="start", topic="/reference"):
        reference = Reference(plan, EPOCH + start, controller.digest, cause)
        return self.add(topic, sent, reference_message(BUILD, reference))

    def say(self, t, node, message="", level="OK", **values):
        status = Status(f"/{node}", level, message, values)
        return self.add("/diagnostics", t, BUILD.diagnostics(stamp(t), [status]))

    def in_order(self, bag_time=stamp):
        return [(n, bag_time(t), m) for n, t, m in sorted(self.entries, key=lambda e: e[1])]

    def write(self, folder, bag_time=stamp):
        with BagWriter(folder) as writer:
            for topic, kind in self._kinds().items():
                writer.add_topic(topic, kind)
            for entry in self.in_order(bag_time):
                writer.write(*entry)
        return folder

    def write_with_rosbags(self, folder, storage, compression="NONE", version=8):
        """By a writer that is not ours."""
        writer = Writer(folder, version=version, storage_plugin=StoragePlugin[storage])
        writer.set_compression(CompressionMode[compression], CompressionFormat.ZSTD)
        with writer:
            connections = {
                topic: writer.add_connection(topic, kind, typestore=typestore())
                for topic, kind in self._kinds().items()
            }
            for topic, time, message in self.in_order():
                writer.write(connections[topic], time, serialized(message))
        return folder

    def _kinds(self):
        return {topic: message.__msgtype__ for topic, _, message in self.entries}


def serialized(message):
    return bytes(typestore().serialize_cdr(message, message.__msgtype__))


def make_run(controller, plan=None, seconds=22, error=None, frames=NED, namespace="", push=0):
    """The vessel follows the plan, off by `error(t)`, with the force that holds its speed."""
    plan, build = plan or make_plan(), Builder(message_class, frames)
    times = np.arange(seconds * RATE + 1) / RATE
    states = plan.references(times)
    if error:
        states[:, :3] += [error(t) for t in times]
    log = Log().reference(controller, plan, topic=f"{namespace}/reference")
    log.poses(times, states, f"{namespace}/odom", build.odometry)
    vessel = controller.scenario.vessel
    changes = np.diff(states[:, 3:], axis=0, append=states[-1:, 3:]) * RATE
    # Spread over a second, a change of speed stays within the force limit.
    changes = np.transpose([np.convolve(c, np.ones(RATE) / RATE, "same") for c in changes.T])
    forces = states[:, 3:] @ np.transpose(vessel.damping) + changes @ np.transpose(vessel.mass)
    return log.poses(times, forces + push, f"{namespace}/thrust", build.wrench_stamped)
