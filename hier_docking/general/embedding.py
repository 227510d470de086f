"""The affine map pi, and boxes pulled back through it."""

from dataclasses import dataclass

import numpy as np

from hier_docking.arrays import Floats
from hier_docking.errors import InputError
from hier_docking.exact.arithmetic import Rationals
from hier_docking.general.models import AbstractModel, Map, expand, variables
from hier_docking.general.sets import as_box


@dataclass(frozen=True, eq=False)
class Embedding:
    """state = matrix @ (abstract state, abstract input) + offset, with `states` abstract states."""

    matrix: Rationals
    offset: Rationals
    states: int

    @classmethod
    def of(cls, pi: Map, abstract: AbstractModel) -> "Embedding":
        states = len(as_box(abstract.states, "the abstract states"))
        inputs = len(as_box(abstract.inputs, "the abstract inputs"))
        rows = expand(pi, "pi", None, *variables(states, inputs))
        if any(len(monomial) > 1 for row in rows for monomial in row.terms):
            raise InputError("pi must be affine")
        matrix = [[row.coefficient(index) for index in range(states + inputs)] for row in rows]
        return cls(np.array(matrix), np.array([row.coefficient() for row in rows]), states)

    def __call__(self, point: Floats) -> Floats:
        return np.asarray(self.matrix.astype(float) @ point + self.offset.astype(float))

    def pull_back(self, box: Floats) -> Floats | None:
        """The box of abstract states and inputs that pi maps into `box`, or None if it is empty."""
        pulled = as_box((), "", self.matrix.shape[1])
        shifted = box - self.offset.astype(float)[:, None]
        for index, (row, (low, high)) in enumerate(zip(self.matrix, shifted, strict=True)):
            sources = np.flatnonzero(row)
            if len(sources) > 1:
                raise InputError(
                    f"entry {index} of pi depends on more than one abstract coordinate, so boxes "
                    "do not pull back to boxes and the games cannot be set"
                )
            if low > high or not (len(sources) or low <= 0 <= high):
                return None
            for source in sources:
                first, last = sorted((low / float(row[source]), high / float(row[source])))
                pulled[source] = max(pulled[source, 0], first), min(pulled[source, 1], last)
        return pulled if (pulled[:, 0] <= pulled[:, 1]).all() else None

    def abstract_state_of(self, state: Floats) -> Floats:
        """The abstract state whose image is nearest."""
        matrix = self.matrix[:, : self.states].astype(float)
        solution, _, rank, _ = np.linalg.lstsq(
            matrix, state - self.offset.astype(float), rcond=None
        )
        if rank < self.states:
            raise InputError("pi leaves part of the abstract state open; pass abstract_state")
        return np.asarray(solution)
