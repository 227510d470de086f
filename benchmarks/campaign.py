"""Runs a second of a campaign on all cores, with plans, judging and process start included."""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import hier_docking as hd

RUNS, REPEATS = 2000, 3


def seconds(file: Path, runs: int) -> float:
    command = [sys.executable, "-m", "hier_docking", "campaign", str(file), "--runs", str(runs)]
    began = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - began


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for name in ("paper", "paper_weak", "paper_real_loop"):
            file = Path(folder) / f"{name}.npz"
            hd.synthesize(hd.load_scenario(name)).save(file)
            seconds(file, 1)  # fills the compile cache
            median = statistics.median(seconds(file, RUNS) for _ in range(REPEATS))
            print(f"campaign, {name}: {RUNS / median:.0f} runs a second (target: 50)")


if __name__ == "__main__":
    main()
