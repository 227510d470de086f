"""Nonlinear drag and windage as a vessel file states them."""

import re
from typing import Annotated

from pydantic import AfterValidator

from hier_docking.model.dynamics import DragTerm, Triple
from hier_docking.model.fields import Bounds, FieldError, NonNegative, Number, Section

AIR_DENSITY = 1.225

_FACTOR = r"\|[uvr]+\||[uvr]"
_DERIVATIVE = re.compile(rf"([XYN])_?((?:{_FACTOR})+)")


def drag_term(name: str, value: float = 1.0) -> DragTerm:
    """The term of a hydrodynamic derivative such as `Y|r|v`, or a FieldError."""
    if not (match := _DERIVATIVE.fullmatch(name)):
        raise FieldError(
            "is no hydrodynamic derivative; write X, Y or N and then two or three of "
            "u, v, r, |u|, |v| and |r|, as in X|u|u",
            name,
        )
    factors = tuple(
        ("uvr".index(speed), group.startswith("|"))
        for group in re.findall(_FACTOR, match[2])
        for speed in group.strip("|")
    )
    if len(factors) == 1:
        raise FieldError("is linear; it belongs in `damping`, with the opposite sign", name)
    if len(factors) > 3:
        raise FieldError(f"is a product of {len(factors)} speeds, and three is the most", name)
    return DragTerm("XYN".index(match[1]), value, factors)


def _distinct_terms(drag: dict[str, float]) -> dict[str, float]:
    seen: dict[tuple[object, ...], str] = {}
    for name in drag:
        axis, _, factors = drag_term(name)
        if (first := seen.setdefault((axis, *sorted(factors)), name)) != name:
            raise FieldError(f"is the same term as {first}; give their sum once", name)
    return drag


Drag = Annotated[dict[str, Number], AfterValidator(_distinct_terms)]


class Windage(Section):
    """Areas above the water, and the largest wind coefficients (cx, cy, cn).

    The true cx and cy lie between zero and these, and the true cn may have either sign.
    """

    frontal_area: NonNegative
    lateral_area: NonNegative
    coefficients: Bounds = (0.7, 0.9, 0.1)

    def gains(self, length: float) -> Triple:
        """(kx, ky, kn) of the load (kx |a| ax, ky |a| ay, kn ax ay), for a hull this long."""
        (cx, cy, cn), q = self.coefficients, AIR_DENSITY / 2
        side = q * self.lateral_area
        return q * self.frontal_area * cx, side * cy, 2 * side * length * cn
