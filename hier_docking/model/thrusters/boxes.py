"""The largest box of forces that a way of sharing them can deliver.

A load is the share of its limit that the hardest-working unit gives. It is a convex function of
the force, so a box can be delivered exactly when its eight corners can.
"""

import itertools
import math
from collections.abc import Callable

import numpy as np

from hier_docking.arrays import Floats

#: From forces of shape (m, 3) to their loads.
Load = Callable[[Floats], Floats]

CORNERS = np.array(list(itertools.product((1, -1), repeat=3)), dtype=float)
# An axis is widened in steps that halve this many times, so to within 0.05%.
_HALVINGS = 12


def balanced_box(load: Load) -> Floats:
    """The largest box that gives each axis the same share of what it could have alone."""
    alone = 1 / np.maximum(load(np.eye(3)), load(-np.eye(3)))
    box: Floats = alone / load(CORNERS * alone).max()
    return box


def widest_box(load: Load) -> Floats:
    """The balanced box, with each axis then widened into whatever thrust is left."""
    box = balanced_box(load)
    for axis in np.eye(3)[::-1]:
        for step in 0.5 ** np.arange(_HALVINGS):
            wider = box * (1 + step * axis)
            if load(CORNERS * wider).max() <= 1 + 1e-12:
                box = wider
    return box


def round_down(value: float) -> float:
    """To four digits, and by more than the rounding error of the allocation."""
    exponent = math.floor(math.log10(value)) - 3
    return float(f"{math.floor(value * (1 - 1e-9) / 10.0**exponent)}e{exponent}")
