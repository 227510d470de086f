"""Polynomials whose coefficients are affine in the unknowns of a program, as sparse arrays.

A monomial's key is a product of primes, one for each variable, so monomials multiply and divide
as their keys do, and whole polynomials by array operations.
"""

import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hier_docking.arrays import Floats, Ints
from hier_docking.errors import NoControllerError
from hier_docking.polynomial.rational import Monomial, Polynomial

_PRIMES = [n for n in range(2, 2000) if all(n % d for d in range(2, math.isqrt(n) + 1))]


def keys_of(monomials: Iterable[Monomial]) -> Ints:
    keys = [math.prod(_PRIMES[index] for index in monomial) for monomial in monomials]
    _check_key(max(keys, default=1))
    return np.array(keys, dtype=np.int64)


@functools.cache
def monomial_of(key: int) -> Monomial:
    if key == 1:
        return ()
    index = next(index for index, prime in enumerate(_PRIMES) if key % prime == 0)
    return (index, *monomial_of(key // _PRIMES[index]))


def _check_key(key: int) -> None:
    if key >= 2**63:
        raise NoControllerError(
            f"the SOS problem is too large: it has monomials of degree {len(monomial_of(key))}; "
            "lower the degrees of the model or the settings"
        )


@dataclass(frozen=True, eq=False)
class Expression:
    """The sum of values[k] * unknown[columns[k]] * monomial(keys[k]). Unknown 0 is the number 1.

    A term stays when its value is zero, so every step of the alternation has the same structure.
    """

    keys: Ints
    columns: Ints
    values: Floats

    @classmethod
    def known(cls, keys: Ints, values: Any) -> "Expression":
        return cls(keys, np.zeros_like(keys), np.asarray(values, dtype=float))

    @classmethod
    def of(cls, value: Any) -> "Expression":
        if isinstance(value, cls):
            return value
        if isinstance(value, Polynomial):
            return cls.known(keys_of(value.terms), [float(v) for v in value.terms.values()])
        keys = np.ones(int(value != 0), dtype=np.int64)
        return cls.known(keys, keys * float(value))

    @property
    def support(self) -> frozenset[Monomial]:
        return frozenset(map(monomial_of, set(self.keys.tolist())))

    @property
    def variables(self) -> set[int]:
        return set().union(*self.support)

    def derivative(self, index: int) -> "Expression":
        kept = self.keys % _PRIMES[index] == 0
        powers = [monomial_of(key).count(index) for key in self.keys[kept].tolist()]
        return Expression(
            self.keys[kept] // _PRIMES[index], self.columns[kept], self.values[kept] * powers
        )

    def ends(self, index: int) -> tuple["Expression", ...]:
        """The values at -1 and 1 of a variable that enters affinely."""
        holds = self.keys % _PRIMES[index] == 0
        keys = np.where(holds, self.keys // _PRIMES[index], self.keys)
        signed = np.where(holds, -self.values, self.values), self.values
        return tuple(Expression(keys, self.columns, values) for values in signed)

    def at(self, solution: Floats) -> "Expression":
        """The polynomial that these values of the unknowns give."""
        keys, position = np.unique(self.keys, return_inverse=True)
        return self.known(keys, np.bincount(position, self.values * solution[self.columns]))

    def to_json(self) -> list[Any]:
        terms = zip(self.keys.tolist(), self.values.tolist(), strict=True)
        return [[list(monomial_of(key)), value] for key, value in terms]

    def __add__(self, other: Any) -> "Expression":
        other = Expression.of(other)
        return Expression(
            np.concatenate([self.keys, other.keys]),
            np.concatenate([self.columns, other.columns]),
            np.concatenate([self.values, other.values]),
        )

    def __mul__(self, other: Any) -> "Expression":
        """The product to first order: terms with two unknowns are left out."""
        other = Expression.of(other)
        _check_key(int(self.keys.max(initial=1)) * int(other.keys.max(initial=1)))
        left, right = np.nonzero(np.logical_or.outer(self.columns == 0, other.columns == 0))
        return Expression(
            self.keys[left] * other.keys[right],
            self.columns[left] + other.columns[right],
            self.values[left] * other.values[right],
        )

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "Expression":
        return Expression(self.keys, self.columns, -self.values)

    def __sub__(self, other: Any) -> "Expression":
        return self + -other

    def __rsub__(self, other: Any) -> "Expression":
        return -self + other
