"""What the commands that read a bag have in common."""

import argparse

from pydantic import ValidationError

from hier_docking.analysis.runlog.log import Reading
from hier_docking.errors import InputError
from hier_docking.model.harbour import Origin


def add_bag_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "bag",
        nargs="+",
        metavar="LOG",
        help="a ROS 2 or ROS 1 bag, as a folder or one file; or CSV files, or a folder of them",
    )
    group = parser.add_argument_group("reading the log (by default, as the log itself says)")
    group.add_argument(
        "--topic",
        action="append",
        default=[],
        metavar="NAME",
        help="the topic, namespace or CSV file to use when several fit; may be repeated",
    )
    group.add_argument("--body", metavar="FRAME", help="the vessel's frame, if there are several")
    group.add_argument("--world", choices=("ned", "enu"), help="the frame of the poses")
    group.add_argument("--twist", choices=("body", "world"), help="the frame of the velocities")
    group.add_argument(
        "--offset",
        nargs=3,
        type=float,
        metavar=("FORWARD", "STARBOARD", "DOWN"),
        help="metres from the tracked point to the body origin",
    )
    group.add_argument(
        "--origin",
        nargs=2,
        type=float,
        metavar=("LATITUDE", "LONGITUDE"),
        help="where north 0, east 0 lies, for GNSS fixes",
    )
    group.add_argument("--unit", choices=("m", "cm", "mm"), default="m", help="of the positions")
    group.add_argument(
        "--column",
        action="append",
        default=[],
        metavar="QUANTITY=NAME",
        help="a CSV column by its name or number, as in heading_deg=HDG; may be repeated",
    )


def reading_of(arguments: argparse.Namespace) -> Reading:
    columns = {}
    for statement in arguments.column:
        quantity, _, name = statement.partition("=")
        if not (quantity and name):
            raise InputError(f"--column takes QUANTITY=NAME, as in north=Y, not {statement!r}")
        columns[quantity] = name
    try:
        place = arguments.origin
        origin = Origin(latitude=place[0], longitude=place[1]) if place else None
    except ValidationError as error:
        raise InputError("--origin takes a latitude and a longitude in degrees") from error
    return Reading(
        topics=arguments.topic,
        world=arguments.world,
        twist=arguments.twist,
        offset=tuple(arguments.offset) if arguments.offset else None,
        body=arguments.body,
        origin=origin,
        unit=arguments.unit,
        columns=columns,
    )
