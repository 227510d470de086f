"""Polynomials with rational coefficients, on which no operation rounds."""

import math
from collections.abc import Iterable, Mapping
from fractions import Fraction
from numbers import Rational, Real
from typing import Any

#: The indices of a monomial's factors, sorted: (1, 1, 3) is x1 * x1 * x3, and () is 1.
Monomial = tuple[int, ...]


def product(a: Monomial, b: Monomial) -> Monomial:
    return tuple(sorted(a + b))


def rational(number: Any) -> Fraction:
    """The exact value of an integer, a fraction or a finite float, numpy's included."""
    if isinstance(number, Rational):
        return Fraction(int(number.numerator), int(number.denominator))
    if not isinstance(number, Real) or not math.isfinite(number):
        raise TypeError(f"{number!r} is not a finite number")
    return Fraction(float(number))


class Polynomial:
    """Behaves as a number does under +, -, *, whole powers and division by a number."""

    __slots__ = ("terms",)

    def __init__(self, terms: Iterable[tuple[Monomial, Fraction]] = ()) -> None:
        total: dict[Monomial, Fraction] = {}
        for monomial, value in terms:
            total[monomial] = total[monomial] + value if monomial in total else value
        self.terms = {monomial: value for monomial, value in total.items() if value}

    @classmethod
    def variable(cls, index: int) -> "Polynomial":
        return cls([((index,), Fraction(1))])

    @classmethod
    def of(cls, value: Any) -> "Polynomial":
        """A number as a constant; a polynomial as it is."""
        return value if isinstance(value, cls) else cls([((), rational(value))])

    @classmethod
    def from_json(cls, terms: Iterable[Any]) -> "Polynomial":
        return cls((tuple(sorted(monomial)), rational(value)) for monomial, value in terms)

    @property
    def variables(self) -> set[int]:
        return {index for monomial in self.terms for index in monomial}

    def coefficient(self, *factors: int) -> Fraction:
        return self.terms.get(tuple(sorted(factors)), Fraction(0))

    def derivative(self, index: int) -> "Polynomial":
        return Polynomial(
            (m[: m.index(index)] + m[m.index(index) + 1 :], value * m.count(index))
            for m, value in self.terms.items()
            if index in m
        )

    def ends(self, index: int) -> tuple["Polynomial", "Polynomial"]:
        """The values at -1 and 1 of a variable, which bound the rest since it enters affinely."""
        slope = self.derivative(index)
        if index in slope.variables:
            raise ValueError(f"variable {index} does not enter affinely")
        centre = Polynomial(term for term in self.terms.items() if index not in term[0])
        return centre - slope, centre + slope

    def largest(self, radii: Mapping[int, Fraction]) -> Fraction:
        """A bound on the magnitude, with each variable within its radius (1 if none is given)."""
        sizes = (abs(v) * math.prod(radii.get(i, 1) for i in m) for m, v in self.terms.items())
        return sum(sizes, Fraction(0))

    def __call__(self, point: Any) -> Any:
        """The value in floating point; `point[i]` is variable i, a number or an array."""
        return sum(float(v) * math.prod(point[i] for i in m) for m, v in self.terms.items())

    def __add__(self, other: Any) -> "Polynomial":
        if not isinstance(other, Polynomial | Real):
            return NotImplemented
        return Polynomial([*self.terms.items(), *Polynomial.of(other).terms.items()])

    def __mul__(self, other: Any) -> "Polynomial":
        if not isinstance(other, Polynomial | Real):
            return NotImplemented
        factors = Polynomial.of(other).terms.items()
        return Polynomial(
            (product(a, b), left * right) for a, left in self.terms.items() for b, right in factors
        )

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "Polynomial":
        return Polynomial((monomial, -value) for monomial, value in self.terms.items())

    def __pos__(self) -> "Polynomial":
        return self

    def __sub__(self, other: Any) -> "Polynomial":
        return self + -other

    def __rsub__(self, other: Any) -> "Polynomial":
        return -self + other

    def __truediv__(self, number: Any) -> "Polynomial":
        return self * (1 / rational(number))

    def __pow__(self, power: Any) -> "Polynomial":
        if power != int(power) or power < 0:
            raise TypeError(f"the power {power} is not a whole number")
        return math.prod([self] * int(power), start=Polynomial.of(1))

    def __bool__(self) -> bool:
        # A model that branches on a variable would be certified for one branch only.
        raise TypeError("a polynomial has no truth value")

    def __eq__(self, other: object) -> bool:
        raise TypeError("a polynomial cannot be compared")

    def __repr__(self) -> str:
        terms = ([f"{float(v):g}", *(f"x{i}" for i in m)] for m, v in self.terms.items())
        return " + ".join("*".join(term) for term in terms) or "0"
