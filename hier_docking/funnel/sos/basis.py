"""Small monomial bases for the squares and multipliers of one condition.

A dense basis grows too fast with the number of variables. This one holds only halves of the
monomials that occur, and their divisors.
"""

import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations, combinations_with_replacement

from hier_docking.funnel.sos.expression import Expression
from hier_docking.polynomial.conditions import TIME, Condition
from hier_docking.polynomial.rational import Monomial, product

Support = frozenset[Monomial]


def monomials(variables: Sequence[int], degrees: Iterable[int]) -> list[Monomial]:
    return [m for degree in degrees for m in combinations_with_replacement(variables, degree)]


@dataclass(frozen=True)
class Bases:
    """A Gram basis for each of a condition's constraints, and its boundary multiplier's terms."""

    squares: tuple[tuple[Monomial, ...], ...]
    multiplier: tuple[Monomial, ...]


@dataclass(frozen=True)
class BasisRule:
    """Bases of at least `error_degree` in the error, and `time_degree` in time if it occurs."""

    errors: range
    error_degree: int
    time_degree: int

    def bases(self, condition: Condition) -> Bases:
        constraints = tuple(Expression.of(part).support for part in condition.constraints)
        boundary = frozenset() if condition.boundary is None else condition.boundary.support
        occurring = Expression.of(condition.positive).support.union(
            boundary, *constraints[: 1 + len(condition.inside)]
        )
        return _bases(self, occurring, constraints, boundary)

    def halves(self, support: Support) -> list[Monomial]:
        """Monomials whose pairwise products cover the support.

        The errors count as one variable, since V, which makes up the top degree, mixes them.
        """
        in_time = max((monomial.count(TIME) + 1) // 2 for monomial in support)
        in_time = max(in_time, self.time_degree) if in_time else 0
        shapes: set[tuple[int, int, Monomial]] = set()
        for monomial in support:
            factors = [index for index in monomial if index != TIME]
            first = min(monomial.count(TIME), in_time)
            for power, half in (first, factors[::2]), (monomial.count(TIME) - first, factors[1::2]):
                others = [index for index in half if index not in self.errors]
                divisors = (d for n in range(1, len(others) + 1) for d in combinations(others, n))
                shapes.update((power, len(half) - len(others), divisor) for divisor in divisors)
                shapes.add((in_time, max(len(half) - len(others), self.error_degree), ()))
        return sorted(
            {
                (TIME,) * power + in_errors + others
                for highest, degree, others in shapes
                for in_errors in monomials(self.errors, range(degree + 1))
                for power in range(highest + 1)
            }
        )


@functools.lru_cache(maxsize=256)
def _bases(
    rule: BasisRule, occurring: Support, constraints: tuple[Support, ...], boundary: Support
) -> Bases:
    basis = rule.halves(occurring)
    span = {product(a, b) for a, b in combinations_with_replacement(basis, 2)}

    def fits(monomial: Monomial, factor: Support) -> bool:
        return bool(factor) and all(product(monomial, term) in span for term in factor)

    return Bases(
        tuple(tuple(m for m in basis if fits(m + m, factor)) for factor in constraints),
        tuple(m for m in sorted(span) if fits(m, boundary)),
    )
