"""Sizing and saving figures."""

import os
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure, FigureBase

from hier_docking.atomic import replacing
from hier_docking.errors import InputError
from hier_docking.model.harbour import Box

FORMATS = (".png", ".pdf", ".svg")

_DOTS_PER_INCH = 150
_MOST_ELONGATED = 6


def panel_size(view: Box, area: float) -> tuple[float, float]:
    """The width and height in inches of a panel of this area that shows the view."""
    spans = np.maximum([np.ptp(view.north), np.ptp(view.east)], np.finfo(float).eps)
    aspect = float(np.clip(spans[0] / spans[1], 1 / _MOST_ELONGATED, _MOST_ELONGATED))
    return (area / aspect) ** 0.5, (area * aspect) ** 0.5


def set_title(figure: FigureBase, text: str) -> None:
    figure.suptitle(text, x=0.015, ha="left", fontweight="bold", parse_math=False)


def require_picture_name(path: str | os.PathLike[str]) -> None:
    if Path(path).suffix.lower() not in FORMATS:
        raise InputError(f"{path}: a picture's name must end in one of {', '.join(FORMATS)}")


def save_figure(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Write the figure in the format that the suffix names."""
    require_picture_name(path)
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=_DOTS_PER_INCH, bbox_inches="tight", pad_inches=0.15)
