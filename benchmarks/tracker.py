"""The cost of one command: the law alone, and the tracker's whole supervised step."""

import time
from collections.abc import Callable

import numpy as np

import hier_docking as hd
from hier_docking.controller.supervisor.tracker import Tracker
from hier_docking.simulation.closed_loop import ClosedLoop

SCENARIO, REPLAYS = "outdoor_milliampere", 10


def timed(call: Callable[..., object], *arguments: object) -> int:
    began = time.perf_counter_ns()
    call(*arguments)
    return time.perf_counter_ns() - began


def step(tracker: Tracker, now: float, state: list[float]) -> None:
    tracker.measure(now, now, state)
    tracker.step(now)


def main() -> None:
    controller = hd.synthesize(hd.load_scenario(SCENARIO))
    loop, heard = ClosedLoop(controller, controller.scenario.start.state), []
    while not loop.is_over:
        loop.tick()
        heard.append((loop.now, loop.world.state.tolist()))
    reference, run = loop.tracker.reference, controller.start(heard[0][1])
    times: dict[str, list[int]] = {"run.force": [], "tracker step": []}
    for _ in range(REPLAYS):
        tracker = Tracker(controller)
        for back in range(5, -1, -1):  # The tracker waits for a measurement that is old enough.
            step(tracker, heard[0][0] - back / controller.scenario.loop.rate, heard[0][1])
        tracker.follow(heard[0][0], reference)
        for now, state in heard[1:]:
            times["run.force"].append(timed(run.force, now - reference.start, state))
            times["tracker step"].append(timed(step, tracker, now, state))
        assert tracker.state == "docked"
    for name, nanoseconds in times.items():
        median, tail = np.percentile(nanoseconds, [50, 99.9]) / 1000
        print(f"{name}: median {median:.1f} us, 99.9th percentile {tail:.1f} us")


if __name__ == "__main__":
    main()
