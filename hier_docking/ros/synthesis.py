"""The `synthesis` executable."""

from hier_docking.ros.process import run_node


def main() -> None:
    run_node("synthesis", "SynthesisNode")


if __name__ == "__main__":
    main()
