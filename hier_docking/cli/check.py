"""`hier-docking check`: compare the live topics with what the certificate assumes."""

import argparse
import math
import sys
import tempfile
from dataclasses import asdict
from pathlib import Path
from typing import Any

from hier_docking.cli.outcome import Outcome
from hier_docking.controller.controller import load_controller
from hier_docking.errors import InputError
from hier_docking.model.files.shipped import find
from hier_docking.ros.io.inspection import inspect
from hier_docking.ros.launch.graph import NodeSpec
from hier_docking.ros.launch.parameter_file import read_parameters
from hier_docking.ros.process import ros_context


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", nargs="?", metavar="FILE", help="a controller file (default: the parameters')"
    )
    parser.add_argument("--parameters", metavar="YAML", help="the vessel's parameter file")
    parser.add_argument("--namespace", default="", metavar="NS", help="of the vessel")
    parser.add_argument(
        "--seconds", type=float, default=10, metavar="S", help="how long to listen (default: 10)"
    )


def run(arguments: argparse.Namespace) -> Outcome:
    if not 0 < arguments.seconds < math.inf:
        raise InputError("--seconds needs a positive number")
    if not (arguments.file or arguments.parameters):
        raise InputError("give a controller FILE, or --parameters that name one")
    parameters: dict[str, Any] = {"controller": arguments.file} if arguments.file else {}
    if arguments.parameters:
        parameters = read_parameters(find(arguments.parameters), "tracker", **parameters)
    spec = NodeSpec("check", arguments.namespace, parameters)
    with tempfile.TemporaryDirectory() as scratch, ros_context(spec.ros_arguments(Path(scratch))):
        from hier_docking.ros.nodes.listener import ListenerNode  # Now rclpy is known to be there.

        node = ListenerNode()
        try:
            controller = load_controller(node.settings.controller)
            print(f"listening for {arguments.seconds:g} s; no thrust is sent", file=sys.stderr)
            hearings = node.hear(arguments.seconds)
        finally:
            node.close()
    findings = inspect(controller, node.settings, *hearings)
    passed = all(finding.passed for finding in findings)
    lines = [f"{'ok' if f.passed else 'FAIL':4}  {f.name:14}  {f.detail}" for f in findings]
    lines.append(f"the measurements {'meet' if passed else 'do NOT meet'} the certificate")
    data = {"passed": passed, "checks": [asdict(finding) for finding in findings]}
    return Outcome("\n".join(lines), data, passed)
