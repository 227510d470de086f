"""Arithmetic with no rounding error. Every float counts as the rational that it is."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hier_docking.errors import CertificateError

Rationals = NDArray[Any]

_BITS = 60
#: The law runs in floating point, whose rounding is a disturbance too: this share is left for it.
ROUNDING = 1 + Fraction(1, 10**6)


def rationals(values: ArrayLike) -> Rationals:
    """An array of Fractions."""
    floats = np.asarray(values, dtype=float)
    return np.array([Fraction(value) for value in floats.flat], dtype=object).reshape(floats.shape)


def sqrt_above(value: Fraction) -> Fraction:
    """A short rational that is at least the square root, and within about 2^-60 of it."""
    value = Fraction(value)
    if value == 0:
        return value
    magnitude = (value.numerator.bit_length() - value.denominator.bit_length()) // 2
    scale = Fraction(2) ** (_BITS - magnitude)
    return (math.isqrt(math.ceil(value * scale**2)) + 1) / scale


def hypot_above(*sides: Fraction) -> Fraction:
    return sqrt_above(sum((side * side for side in sides), Fraction(0)))


def is_psd(matrix: Sequence[Sequence[Fraction]] | Rationals) -> bool:
    """Whether a matrix is symmetric and positive semidefinite, by elimination."""
    rows = [[Fraction(entry) for entry in row] for row in matrix]
    if rows != [list(column) for column in zip(*rows, strict=True)]:
        return False
    while rows:
        (pivot, *rest), rows = rows[0], rows[1:]
        if pivot < 0 or (pivot == 0 and any(rest)):
            return False
        rows = [
            [a - first * b / pivot for a, b in zip(row, rest, strict=True)] if first else row
            for first, *row in rows
        ]
    return True


def inverse(matrix: Rationals) -> Rationals:
    """The inverse of a matrix whose leading minors are not zero, as those of a definite one."""
    size = len(matrix)
    rows = np.hstack([matrix, rationals(np.eye(size))])
    for i in range(size):
        rows[i] = rows[i] / rows[i, i]
        for j in set(range(size)) - {i}:
            rows[j] = rows[j] - rows[j, i] * rows[i]
    return rows[:, size:]


def require(condition: bool, failure: str) -> None:
    if not condition:
        raise CertificateError(failure)


@contextmanager
def well_formed() -> Iterator[None]:
    """Turn what a missing or misshapen entry causes into a failed check."""
    try:
        yield
    except (KeyError, IndexError, TypeError, ValueError, ArithmeticError) as error:
        raise CertificateError(f"the funnel's certificate is malformed: {error!r}") from error
