"""`hier-docking-node NAME [ROS arguments]`, which the executables of `ros2 run` call.

Installers give this one entry point the right interpreter; the wrappers in scripts/ have none.
"""

import sys
from importlib import import_module

NODES = ("synthesis", "planner", "tracker", "simulator", "allocator", "recorder")


def main() -> object:
    if len(sys.argv) < 2 or sys.argv[1] not in NODES:
        print(f"usage: hier-docking-node {{{','.join(NODES)}}} [--ros-args ...]", file=sys.stderr)
        return 2
    return import_module(f"hier_docking.ros.{sys.argv.pop(1)}").main()
