"""The nodes' memory over an hour of simulated station keeping, in lock-step over DDS."""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

import hier_docking as hd
from hier_docking.ros.launch import graph
from hier_docking.ros.launch.runner import Processes, private_domain

MIB = 1 << 20


def watch(processes: Processes) -> dict[str, list[float]]:
    """Each node's resident memory, every second from the docking to the simulator's end."""
    memory: dict[str, list[float]] = {name: [] for name in processes.children}
    while processes.children["simulator"].poll() is None:
        if any("docked" in line for line in list(processes.output["tracker"])):
            for name, child in processes.children.items():
                memory[name].append(psutil.Process(child.pid).memory_info().rss / MIB)
        time.sleep(1)
    processes.wait()
    return memory


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", nargs="?", default="paper_real_loop")
    parser.add_argument("--seconds", type=float, default=3600)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, private_domain() as domain:
        file, bag = Path(folder) / "controller.npz", Path(folder) / "bag"
        hd.synthesize(hd.load_scenario(arguments.scenario)).save(file)
        nodes = graph.simulation(file, bag=bag, speed=0, linger=arguments.seconds)
        began = time.monotonic()
        with Processes(nodes, domain) as processes:
            memory = watch(processes)
        print(f"{arguments.seconds:g} s on station took {time.monotonic() - began:.0f} s")
        print(processes.output["tracker"][-1])
    for name, samples in memory.items():
        tenths = (f"{np.median(part):.1f}" for part in np.array_split(samples, 10))
        print(f"{name}, MiB in each tenth of the time:", *tenths)


if __name__ == "__main__":
    main()
