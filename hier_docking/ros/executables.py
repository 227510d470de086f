"""`hier-docking-node NAME [ROS arguments]`, which `ros2 run` and the launch files call.

Installers give this one entry point the right interpreter; the wrappers in scripts/ have none.
The launch files also ask it to `describe` their graph of nodes.
"""

import sys
from importlib import import_module

NODES = ("synthesis", "planner", "tracker", "simulator", "allocator", "recorder")


def main() -> int:
    match sys.argv[1:]:
        case ["describe", kind, scratch, arguments]:
            from hier_docking.ros.launch import description

            return description.main(kind, scratch, arguments)
        case [name, *_] if name in NODES:
            import_module(f"hier_docking.ros.{sys.argv.pop(1)}").main()
            return 0
    print(f"usage: hier-docking-node {{{','.join(NODES)}}} [--ros-args ...]", file=sys.stderr)
    return 2


if __name__ == "__main__":
    sys.exit(main())
