"""The `recorder` executable."""

from hier_docking.ros.process import run_node


def main() -> None:
    run_node("recorder", "RecorderNode")


if __name__ == "__main__":
    main()
