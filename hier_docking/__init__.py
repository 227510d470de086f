"""Dock a ship with a proof. The names here load on first use, so importing is instant."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hier_docking.errors import CertificateError, InputError, NoControllerError, NotWinningError

if TYPE_CHECKING:
    from hier_docking.controller.controller import load_controller
    from hier_docking.model.loading import load_scenario
    from hier_docking.synthesis.pipeline import synthesize

__all__ = [
    "CertificateError",
    "InputError",
    "NoControllerError",
    "NotWinningError",
    "load_controller",
    "load_scenario",
    "synthesize",
]

_HOMES = {
    "load_controller": "controller.controller",
    "load_scenario": "model.loading",
    "synthesize": "synthesis.pipeline",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
