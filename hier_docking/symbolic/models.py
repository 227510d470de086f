"""Abstract models dx/dt = f(x, u) + w that users write, and their interval reachability.

A user's function gets coordinates first, so `x[0]` is an array, and returns one entry for each
axis. Each kind of model bounds f on boxes, and one validated integrator does the rest: no
integration error is left unbounded. f must be locally Lipschitz, and periodic on wrapping axes.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hier_docking.arrays import Floats
from hier_docking.errors import InputError
from hier_docking.model.grid import Grid
from hier_docking.symbolic.abstraction import Sweep

Rates = Sequence[ArrayLike] | Floats
Range = tuple[Floats, Floats]

_ENCLOSURE_TRIES = 8
_INFLATION = 1.1
_PROBES = 2048


@dataclass(frozen=True)
class _BoundedRates(ABC):
    """`disturbance` bounds |w| on each axis, and a period is integrated in `steps` steps.

    All cells along an `invariant` axis share one stencil, which saves most of the work. It is
    bounded over the whole axis, so it is sound in any case, and tight if f ignores that axis.
    By default, these are the axes that f is seen to ignore.
    """

    _: KW_ONLY
    disturbance: ArrayLike = 0.0
    invariant: tuple[int, ...] | None = None
    steps: int = 16

    @abstractmethod
    def _bounds(self, lower: Floats, upper: Floats, held: Floats) -> Range:
        """Bounds on f over boxes. Arrays are (axis, pair of a box and an input)."""

    def invariant_axes(self, grid: Grid, inputs: Floats) -> tuple[int, ...]:
        axes = range(len(grid.shape))
        if self.invariant is None:
            return tuple(axis for axis in axes if self._ignores(axis, grid, inputs))
        if not set(self.invariant) <= set(axes):
            raise InputError(f"the invariant axes {self.invariant} are not all axes of the grid")
        return tuple(self.invariant)

    def sweep(
        self,
        lower: Floats,
        upper: Floats,
        inputs: Floats,
        period: float,
        invariant: tuple[int, ...],
    ) -> Sweep:
        """Move each face of each box at the most outward rate that it can meet in each step."""
        self._check(axes=lower.shape[1])
        held = np.tile(inputs.T, len(lower))
        start = np.repeat(np.stack([lower.T, upper.T]), len(inputs), axis=-1)
        moved = np.zeros_like(start)
        least, most = np.full_like(start[0], np.inf), np.full_like(start[0], -np.inf)
        step = period / self.steps
        with np.errstate(invalid="ignore", over="ignore"):  # such pairs end up forbidden
            for _ in range(self.steps):
                moved += step * self._face_rates(start + moved, held, step, invariant)
                least, most = np.minimum(least, moved[0]), np.maximum(most, moved[1])
        shape = (len(lower), len(inputs), -1, 2)
        return Sweep(moved.T.reshape(shape), np.stack([least, most]).T.reshape(shape))

    def _ignores(self, axis: int, grid: Grid, inputs: Floats) -> bool:
        """Whether sampled cells have the same bounds as the whole lines of cells through them."""
        random = np.random.default_rng(0)
        cells = (
            grid.lower + random.integers(grid.shape, size=(_PROBES, len(grid.shape))) * grid.width
        )
        held, box = random.choice(inputs, _PROBES).T, np.stack([cells.T, (cells + grid.width).T])
        line = box.copy()
        line[0, axis], line[1, axis] = grid.lower[axis], grid.upper[axis]
        with np.errstate(all="ignore"):
            own, shared = (self._bounds(low, high, held) for low, high in (box, line))
        return np.array_equal(own, shared)

    def _check(self, axes: int) -> None:
        bound = np.asarray(self.disturbance, dtype=float)
        if bound.shape not in ((), (axes,)) or not (np.isfinite(bound) & (bound >= 0)).all():
            raise InputError(f"the disturbance must be one bound or {axes}, and none negative")
        if self.steps < 1:
            raise InputError(f"steps must be at least 1, and is {self.steps}")

    def _disturbed(self, box: Floats, held: Floats) -> Floats:
        low, high = self._bounds(box[0], box[1], held)
        if (low - high > 1e-9 * np.abs(low)).any():
            raise InputError("the model gives a lower bound on a rate above its upper bound")
        bound = np.reshape(self.disturbance, (-1, 1))
        return np.stack([low - bound, high + bound])

    def _enclose(self, box: Floats, held: Floats, step: float) -> tuple[Floats, Floats]:
        """A box that no trajectory leaves in a step (Picard), and the rates in it, or NaN."""
        travel = _outward(self._disturbed(box, held)) * step * _INFLATION
        for _ in range(_ENCLOSURE_TRIES):
            rates = self._disturbed(box + travel, held)
            needed = _outward(rates) * step
            short = np.abs(needed) > np.abs(travel)
            if not short.any():
                break
            travel = np.where(short, needed * _INFLATION, travel)
        unbounded = (short | ~np.isfinite(needed)).any(axis=(0, 1))
        rates[..., unbounded] = np.nan
        return box + needed, rates

    def _face_rates(
        self, box: Floats, held: Floats, step: float, invariant: tuple[int, ...]
    ) -> Floats:
        """A trajectory can pass a face only where the face is, so only the rates there count."""
        enclosure, rates = self._enclose(box, held, step)
        travel = _outward(rates) * step
        faces = rates.copy()
        for axis in set(range(box.shape[1])) - set(invariant):
            for side, tighter in enumerate((np.maximum, np.minimum)):
                slab = enclosure.copy()
                slab[:, axis] = box[side, axis] + travel[:, axis]
                faces[side, axis] = tighter(
                    rates[side, axis], self._disturbed(slab, held)[side, axis]
                )
        return faces


@dataclass(frozen=True)
class IntervalModel(_BoundedRates):
    """`rates(lower, upper, u)` returns (lows, highs) that bound f(x, u) on the whole box."""

    rates: Callable[[Floats, Floats, Floats], tuple[Rates, Rates]]

    def _bounds(self, lower: Floats, upper: Floats, held: Floats) -> Range:
        lows, highs = self.rates(lower, upper, held)
        return _per_axis(lows, lower), _per_axis(highs, lower)


@dataclass(frozen=True)
class MixedMonotone(_BoundedRates):
    """`decomposition(x, x_hat, u)` is f(x, u) where x_hat = x.

    No entry of it may fall as any x[j] rises, or rise as any x_hat[j] rises. That includes its own
    axis: write the decay -x[0] as -x_hat[0].
    """

    decomposition: Callable[[Floats, Floats, Floats], Rates]

    def _bounds(self, lower: Floats, upper: Floats, held: Floats) -> Range:
        lows, highs = self.decomposition(lower, upper, held), self.decomposition(upper, lower, held)
        return _per_axis(lows, lower), _per_axis(highs, lower)


@dataclass(frozen=True)
class GrowthBound(_BoundedRates):
    """`dynamics(x, u)` is f, and `jacobian_bound(u)[i][j]` is at least |df[i]/dx[j]| everywhere."""

    dynamics: Callable[[Floats, Floats], Rates]
    jacobian_bound: Callable[[Floats], Sequence[Rates] | Floats]

    def _bounds(self, lower: Floats, upper: Floats, held: Floats) -> Range:
        central = _per_axis(self.dynamics((lower + upper) / 2, held), lower)
        slopes = (np.abs(_per_axis(row, lower)) for row in self.jacobian_bound(held))
        growth = _per_axis([(row * (upper - lower)).sum(axis=0) / 2 for row in slopes], lower)
        return central - growth, central + growth


def _outward(rates: Floats) -> Floats:
    """Ranges widened to include zero."""
    return np.stack([np.minimum(rates[0], 0), np.maximum(rates[1], 0)])


def _per_axis(entries: Any, like: Floats) -> Floats:
    """What a user's function returned, as one row for each axis."""
    if not hasattr(entries, "__len__") or len(entries) != len(like):
        raise InputError(f"the model must return {len(like)} entries, one for each axis")
    return np.array([np.broadcast_to(entry, like.shape[1:]) for entry in entries], dtype=float)
