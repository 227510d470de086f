"""Rechecks a sum-of-squares certificate in rational arithmetic, with no solver.

The proof of a condition lists squares explicitly, so no matrix has to be shown semidefinite:

    positive = sum of (squares * constraint) + multiplier * boundary + remainder

The remainder is computed exactly. It holds the solver's margin and all rounding, and is shown
to be positive on a box B of errors that holds the initial set and the bound plus a jump. In B
the funnel lies strictly within the bound, so the error can neither drift nor jump out of B.
"""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from itertools import chain, pairwise
from typing import Any

import numpy as np

from hier_docking.errors import CertificateError
from hier_docking.verify.convex import well_formed
from hier_docking.verify.sos_conditions import (
    TIME,
    Candidate,
    Condition,
    Tracking,
    interval_bound,
    invariance,
)
from hier_docking.verify.sos_polynomial import Polynomial, product, rational

#: JSON data with the keys knots, storage, law, corners, bound and proofs.
Certificate = dict[str, Any]


def check_certificate(problem: Tracking, certificate: Certificate) -> None:
    """Raise CertificateError unless the law keeps each error under its bound, within limits."""
    with well_formed():
        candidate = read_candidate(problem, certificate)
        bound = [rational(value) for value in certificate["bound"]]
        if min(bound) <= 0:
            raise ValueError("a bound is not positive")
        sizes = zip(problem.errors, bound, problem.jump, problem.initial, strict=True)
        radii = {i: max(size + jump.largest({}), start) for i, size, jump, start in sizes}
        conditions = chain(
            invariance(problem, candidate),
            interval_bound(problem, candidate, [size**-2 for size in bound]),
        )
        for condition, proof in zip(conditions, certificate["proofs"], strict=True):
            _check_proof(problem, condition, proof, radii)


def read_candidate(problem: Tracking, certificate: Certificate) -> Candidate:
    knots = [rational(knot) for knot in certificate["knots"]]
    storage = [Polynomial.from_json(terms) for terms in certificate["storage"]]
    law = [[Polynomial.from_json(terms) for terms in piece] for piece in certificate["law"]]
    if knots[0] != 0 or knots[-1] != 1 or any(a >= b for a, b in pairwise(knots)):
        raise ValueError("the knots do not divide the period")
    if len(law) != len(knots) - 1 or len(storage) < 2 or (len(storage) - 1) % len(law):
        raise ValueError("the storage function or the law does not match the knots")
    if not all(part.variables <= set(problem.errors) for part in storage):
        raise ValueError("the storage function depends on more than the error")
    if not all(part.variables <= {TIME, *problem.readable} for part in chain(*law)):
        raise ValueError("the law reads a disturbance")
    if problem.mirrored and not (_has_parity(storage, 0) and _has_parity(chain(*law), 1)):
        raise ValueError("the storage function is not even, or the law is not odd")
    if not set(certificate["corners"]) <= set(problem.bounded):
        raise ValueError("a variable with no bounds is taken at its extremes")
    return Candidate(knots, storage, law, certificate["corners"])


def _has_parity(polynomials: Iterable[Polynomial], parity: int) -> bool:
    return all((len(m) - m.count(TIME)) % 2 == parity for p in polynomials for m in p.terms)


def _check_proof(
    problem: Tracking, condition: Condition, proof: Any, radii: Mapping[int, Fraction]
) -> None:
    remainder = condition.positive
    for index, basis, factor in proof["squares"]:
        remainder -= _sum_of_squares(basis, factor) * condition.constraints[index]
    if condition.boundary is not None:
        remainder -= Polynomial.from_json(proof["multiplier"]) * condition.boundary
    if not remainder.variables <= {TIME, *problem.errors, *problem.bounded}:
        raise ValueError("a proof uses a variable that the problem does not have")
    margin = remainder.coefficient()
    if margin <= (remainder - margin).largest(radii):
        raise CertificateError(f"the SOS certificate does not prove {condition.name}")


def _sum_of_squares(basis: Sequence[Sequence[int]], factor: Any) -> Polynomial:
    """The sum over the rows of `factor` of (row . basis)^2."""
    rows = [[rational(value) for value in row] for row in factor]
    if any(len(row) != len(basis) for row in rows):
        raise ValueError("a square does not match its basis")
    # Floats are dyadic, so they share the largest denominator, and integers are far faster.
    unit = max(value.denominator for row in rows for value in row)
    whole = np.array([[v.numerator * (unit // v.denominator) for v in row] for row in rows], object)
    totals: dict[tuple[int, ...], int] = {}
    for (i, j), value in np.ndenumerate(whole.T @ whole):
        monomial = product(tuple(basis[i]), tuple(basis[j]))
        totals[monomial] = totals.get(monomial, 0) + value
    return Polynomial((monomial, Fraction(value, unit**2)) for monomial, value in totals.items())
