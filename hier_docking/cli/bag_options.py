"""What the commands that read a bag have in common."""

import argparse

from hier_docking.analysis.runlog.voyage import Reading


def add_bag_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bag", metavar="BAG", help="a rosbag2 folder, or one .mcap or .db3 file")
    group = parser.add_argument_group("reading the bag (by default, as the bag itself says)")
    group.add_argument(
        "--topic",
        action="append",
        default=[],
        metavar="NAME",
        help="the topic or namespace to use when several fit; may be repeated",
    )
    group.add_argument("--world", choices=("ned", "enu"), help="the frame of the poses")
    group.add_argument("--twist", choices=("body", "world"), help="the frame of the velocities")
    group.add_argument(
        "--offset",
        nargs=3,
        type=float,
        metavar=("FORWARD", "STARBOARD", "DOWN"),
        help="metres from the tracked point to the body origin",
    )


def reading_of(arguments: argparse.Namespace) -> Reading:
    offset = tuple(arguments.offset) if arguments.offset else None
    return Reading(arguments.topic, arguments.world, arguments.twist, offset)
