"""Time and peak memory of `hier-docking analyze` on an hour at 100 Hz, beside a camera topic.

The vessel docks and then keeps station. Odometry, thrust and diagnostics are all decoded.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import hier_docking as hd
from hier_docking.bags.message_types import message_class
from hier_docking.bags.writer import BagWriter
from hier_docking.controller.controller import Controller
from hier_docking.controller.supervisor.reference import Reference
from hier_docking.messages.build import Builder
from hier_docking.messages.read import NANOSECONDS, Status
from hier_docking.messages.reference import reference_message

SECONDS, RATE, REPEATS = 3600, 100, 3
EPOCH = 1_800_000_000
IMAGE_BYTES = 100_000
TOPICS = {
    "/odom": "nav_msgs/msg/Odometry",
    "/thrust": "geometry_msgs/msg/WrenchStamped",
    "/reference": "trajectory_msgs/msg/MultiDOFJointTrajectory",
    "/diagnostics": "diagnostic_msgs/msg/DiagnosticArray",
    "/camera": "sensor_msgs/msg/CompressedImage",
}


def write_bag(controller: Controller, folder: Path) -> None:
    plan = controller.start(controller.scenario.start.state).plan
    build, random = Builder(message_class), np.random.default_rng(0)
    reference = reference_message(build, Reference(plan, EPOCH, controller.digest))
    status = Status("/tracker", "OK", "", {"state": "tracking"})
    with BagWriter(folder) as bag:
        for name, kind in TOPICS.items():
            bag.add_topic(name, kind)
        bag.write("/reference", EPOCH * NANOSECONDS, reference)
        for second in range(SECONDS):
            start = (EPOCH + second) * NANOSECONDS
            bag.write("/camera", start, random.bytes(IMAGE_BYTES))
            bag.write("/diagnostics", start, build.diagnostics(start, [status]))
            states = plan.references(second + np.arange(RATE) / RATE)
            states += random.normal(0, 1e-4, states.shape)
            for tick, state in enumerate(states.tolist()):
                now = start + tick * NANOSECONDS // RATE
                bag.write("/odom", now, build.odometry(now, state))
                bag.write("/thrust", now, build.wrench_stamped(now, state[3:]))


def measure(folder: Path) -> tuple[float, float, float]:
    """Wall seconds, processor seconds and peak MiB of the whole command."""
    command = [sys.executable, "-m", "hier_docking", "analyze", folder / "bag", "--out", folder]
    began = time.perf_counter()
    child = subprocess.Popen(
        [*command, "--controller", folder / "controller.npz"], stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        raise subprocess.CalledProcessError(child.returncode, command)
    return time.perf_counter() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # In a process of its own, since a child's peak memory starts from its parent's.
        synthesize = ["synthesize", "berth", "-o", folder / "controller.npz"]
        subprocess.run(
            [sys.executable, "-m", "hier_docking", *synthesize], check=True, capture_output=True
        )
        write_bag(hd.load_controller(folder / "controller.npz"), folder / "bag")
        wall, processor, peak = map(
            statistics.median, zip(*(measure(folder) for _ in range(REPEATS)), strict=True)
        )
    print(
        f"analysis of an hour at {RATE} Hz: {wall:.1f} s ({processor:.1f} s of processor time), "
        f"{peak:.0f} MiB (targets: 60 s, 500 MiB)"
    )


if __name__ == "__main__":
    main()
