"""Boxes, and the specification that is made of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hier_docking.arrays import Bools, Floats
from hier_docking.errors import InputError

#: One (low, high) for each coordinate. An end may be infinite.
Box = Sequence[Sequence[float]] | Floats


@dataclass(frozen=True)
class Specification:
    """Keep within `safe` and out of every box of `avoid`, and reach `target` if there is one.

    With `stay`, remain in the target for ever. A box may leave out its last coordinates, which
    are then unbounded.
    """

    safe: Box = ()
    avoid: Sequence[Box] = ()
    target: Box | None = None
    stay: bool = False

    def __post_init__(self) -> None:
        if self.stay and self.target is None:
            raise InputError("stay needs a target to stay in")


def as_box(box: Box, name: str, size: int | None = None) -> Floats:
    """The box as rows of (low, high), padded with unbounded ones to `size` rows."""
    try:
        rows = np.array(box, dtype=float).reshape(len(box), 2)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a list of (low, high) pairs, not {box!r}") from None
    if not ((rows[:, 0] <= rows[:, 1]) & (rows[:, 0] < np.inf) & (rows[:, 1] > -np.inf)).all():
        raise InputError(f"{name} must have each low end at most its high end: {rows.tolist()}")
    missing = 0 if size is None else size - len(rows)
    if missing < 0:
        raise InputError(f"{name} has {len(rows)} coordinates, and there are only {size}")
    return np.vstack([rows, np.tile([-np.inf, np.inf], (missing, 1))])


def holds(box: Floats, points: Floats) -> Bools:
    """Which of the points (last axis: coordinates) lie in the box."""
    return np.asarray(((points >= box[:, 0]) & (points <= box[:, 1])).all(axis=-1))


def as_vector(values: object, name: str, size: int) -> Floats:
    try:
        vector = np.array(values, dtype=float).reshape(size)
    except (TypeError, ValueError):
        vector = np.full(size, np.nan)
    if not np.isfinite(vector).all():
        raise InputError(f"{name} must be {size} finite number(s), not {values!r}")
    return vector
