"""A fit as a vessel file."""

import os
from pathlib import Path
from textwrap import indent

import numpy as np
import yaml

from hier_docking.analysis.identification.fit import Fit
from hier_docking.analysis.identification.identify import Identification
from hier_docking.analysis.identification.proposal import lag_interval
from hier_docking.arrays import Floats
from hier_docking.atomic import replacing
from hier_docking.errors import InputError
from hier_docking.model.drag import drag_term
from hier_docking.model.scenario import Loop
from hier_docking.model.vessel import Vessel

_MARK = "# Fitted by `hier-docking identify`."
_FITTED = {"mass", "damping", "coriolis"}


def fitted_vessel(fit: Fit, base: Vessel | None) -> Vessel | None:
    """`base` gives what was not fitted. None if the result is incomplete or no vessel."""
    known = base.model_dump(mode="json", exclude_defaults=True) if base else {}
    mass = np.where(np.isnan(fit.mass), known.get("mass", np.nan), fit.mass)
    damping = np.where(np.isnan(fit.damping), known.get("damping", np.nan), fit.damping)
    coriolis = base.coriolis if base and not fit.excited.all() else fit.coriolis
    drag = {
        name: value for name, value in known.get("drag", {}).items() if not _is_fitted(fit, name)
    }
    fitted = {
        "mass": rounded(mass),
        "damping": rounded(damping),
        "drag": drag | {name: float(f"{value:.5g}") for name, value in fit.drag.items()},
        "coriolis": coriolis,
        "thrust_lag": lag_interval(fit) if fit.thrust_lag else 0,
    }
    try:
        return Vessel.model_validate(known | fitted) if fit.excited.any() else None
    except ValueError:
        return None


def _is_fitted(fit: Fit, drag: str) -> bool:
    term = drag_term(drag)
    return all(fit.excited[axis] for axis in (term.axis, *(speed for speed, _ in term.factors)))


def loop_text(loop: Loop) -> str:
    """The section as it would stand in a scenario."""
    section = {"loop": loop.model_dump(mode="json")}
    return yaml.safe_dump(section, sort_keys=False, default_flow_style=None).rstrip()


def require_replaceable(path: Path) -> None:
    """A fit can be made again; a file that someone wrote cannot."""
    try:
        is_ours = not path.exists() or path.read_bytes().startswith(_MARK.encode())
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from error
    if not is_ours:
        raise InputError(f"{path}: exists and is not an earlier fit, so it is kept; choose another")


def write_vessel(vessel: Vessel, found: Identification, path: str | os.PathLike[str]) -> None:
    fit = found.fit
    lines = [
        f"{_MARK} SI units; axes are surge, sway, yaw.",
        f"# It rests on speeds up to {rounded(found.top_speeds, 2)}.",
        f"# Unexplained force (root mean square): {rounded(fit.residual, 2)}",
        f"# Standard error of mass: {rounded(fit.mass_error, 2)}",
        f"# Standard error of damping: {rounded(fit.damping_error, 2)}",
    ]
    if not fit.excited.all():
        lines.append(
            "# An entry whose error is nan was not fitted but copied from the base vessel."
        )
    if found.loop:
        lines += ["# For the scenario, the record suggests:", indent(loop_text(found.loop), "#   ")]
    content = vessel.model_dump(mode="json", include=_FITTED)
    content |= vessel.model_dump(mode="json", exclude=_FITTED, exclude_defaults=True)
    if vessel.force_limit is None and not vessel.thrusters:
        lines.append("# Add `hull`, and `force_limit` or `thrusters`, before synthesis.")
    lines.append(yaml.safe_dump(content, sort_keys=False, default_flow_style=None))
    with replacing(path) as scratch:
        scratch.write_text("\n".join(lines), encoding="utf-8")


def rounded(values: Floats, digits: int = 5) -> list:
    """To significant digits, as nested lists."""
    numbers: list = np.vectorize(lambda value: float(f"{value:.{digits}g}"))(values).tolist()
    return numbers
