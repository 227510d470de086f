"""Which semidefinite solver to name. cvxpy's own choice fails on an unlicensed MOSEK."""

import functools
import logging

from hier_docking.errors import InputError

log = logging.getLogger(__name__)


def choose_solver(name: str = "auto") -> str:
    """cvxpy's name for `clarabel`, `mosek` or `auto` (MOSEK if licensed, else Clarabel)."""
    if name not in ("auto", "clarabel", "mosek"):
        raise InputError(f"unknown solver {name!r}; use auto, clarabel or mosek")
    if name == "clarabel":
        return "CLARABEL"
    obstacle = _mosek_obstacle()
    if obstacle is None:
        return "MOSEK"
    if name == "mosek":
        raise InputError(f"MOSEK {obstacle}; use the solver clarabel, which needs no licence")
    return "CLARABEL"


@functools.cache
def _mosek_obstacle() -> str | None:
    try:
        import mosek
    except ImportError:
        return "is not installed"
    try:
        with mosek.Env() as environment:
            environment.checkoutlicense(mosek.feature.pts)
    except mosek.Error:
        log.warning("MOSEK is installed but has no valid licence")
        return "has no valid licence"
    return None
