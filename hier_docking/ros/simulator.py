"""The `simulator` executable."""

from hier_docking.ros.process import run_node


def main() -> None:
    run_node("simulator", "SimulatorNode")


if __name__ == "__main__":
    main()
