"""`hier-docking identify`: fit a vessel's M and D to a recorded manoeuvre."""

import argparse
from dataclasses import asdict
from pathlib import Path

from hier_docking.analysis.identification.fit import AXES, Fit, identify
from hier_docking.analysis.identification.vessel_file import (
    fitted_vessel,
    require_replaceable,
    write_vessel,
)
from hier_docking.analysis.report.summary import plain
from hier_docking.analysis.runlog.log import read_run_log
from hier_docking.arrays import Floats
from hier_docking.cli.bag_options import add_bag_options, reading_of
from hier_docking.cli.outcome import Outcome, print_warnings
from hier_docking.errors import InputError
from hier_docking.model.loading import load_vessel

# Beyond this share of its force left unexplained, an axis does not follow the model.
_POOR_FIT = 0.2


def configure(parser: argparse.ArgumentParser) -> None:
    add_bag_options(parser)
    parser.add_argument(
        "-o", "--out", type=Path, required=True, metavar="FILE", help="the vessel file to write"
    )
    parser.add_argument(
        "--vessel",
        metavar="VESSEL",
        help="a vessel that gives the hull, the thrusters and any axis that is not excited",
    )


def run(arguments: argparse.Namespace) -> Outcome:
    if arguments.out.suffix not in (".yaml", ".yml") or arguments.out.name == "metadata.yaml":
        raise InputError(f"{arguments.out}: is no name for a vessel file; try vessel.yaml")
    require_replaceable(arguments.out)
    base = None if arguments.vessel is None else load_vessel(arguments.vessel)
    log = read_run_log(arguments.bag, reading_of(arguments))
    fit = identify(log)
    warnings = log.warnings + _warnings(fit)
    print_warnings(warnings)
    if vessel := fitted_vessel(fit, base):
        write_vessel(vessel, fit, arguments.out)
        ending = f"Wrote {arguments.out}"
    elif base is None and fit.excited.any() and not fit.excited.all():
        ending = "No file was written: excite every axis, or take the others from a --vessel"
    else:
        ending = "No file was written: the fit is no vessel; check the frames and the force's topic"
    data = plain(asdict(fit)) | {"warnings": warnings, "file": vessel and str(arguments.out)}
    return Outcome(f"{_table(fit)}\n{ending}", data, passed=vessel is not None)


def _warnings(fit: Fit) -> list[str]:
    warnings = []
    for axis, excited, left, force in zip(AXES, fit.excited, fit.residual, fit.force, strict=True):
        if not excited:
            warnings.append(
                f"the manoeuvre does not excite {axis} enough to fit it; "
                "drive that axis both ways with a force that changes"
            )
        elif left > _POOR_FIT * force:
            warnings.append(
                f"{left / force:.0%} of the force in {axis} is unexplained; "
                "look for wind, current, thruster lag or damping that is not linear"
            )
    return warnings


def _table(fit: Fit) -> str:
    residual = ", ".join(
        f"{axis} {left:.2g} of {force:.2g}"
        for axis, left, force in zip(AXES, fit.residual, fit.force, strict=True)
    )
    return "\n".join(
        [
            *_matrix("M", fit.mass, fit.mass_error),
            *_matrix("D", fit.damping, fit.damping_error),
            f"Coriolis terms: {fit.coriolis}",
            f"Unexplained force (N, N, N m): {residual}",
        ]
    )


def _matrix(name: str, values: Floats, errors: Floats) -> list[str]:
    def cell(value: float, error: float) -> str:
        return f"{value:.4g} +- {error:.2g}" if error > 0 else "0" if error == 0 else "?"

    return [
        f"{label:<3}" + "".join(f"{text:<24}" for text in map(cell, row, row_errors)).rstrip()
        for label, row, row_errors in zip((name, "", ""), values, errors, strict=True)
    ]
