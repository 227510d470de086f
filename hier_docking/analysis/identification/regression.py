"""Least squares for the terms of the equation of motion.

The equation is linear in M, D and the drag, since C is linear in M. The thrust's lag and delay and
the current enter otherwise, so they are searched for, with the linear unknowns solved at each step.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from hier_docking.analysis.identification.windows import OVERLAP, Windows
from hier_docking.arrays import Bools, Floats
from hier_docking.model.drag import drag_term
from hier_docking.model.dynamics import CoriolisForm, coriolis_tensor

# A hull that is the same to port and starboard: surge is not coupled to sway and yaw.
_MASS_ENTRIES = ((0, 0), (1, 1), (2, 2), (1, 2))
_DAMPING_ENTRIES = ((0, 0), (1, 1), (2, 2), (1, 2), (2, 1))
#: The candidates: the usual modulus model, and Nuv, since few hulls have M's Munk moment.
DRAG_NAMES = (
    *("X|u|u", "Xuuu"),
    *("Y|v|v", "Y|r|v", "Y|v|r", "Y|r|r", "Yvvv"),
    *("N|v|v", "N|r|v", "N|v|r", "N|r|r", "Nrrr", "Nuv"),
)
DRAG_TERMS = tuple(map(drag_term, DRAG_NAMES))

# The unknowns in their order. Those from LAG on are the nonlinear ones.
MASS, DAMPING, DRAG = slice(0, 4), slice(4, 9), slice(9, 9 + len(DRAG_NAMES))
LAG, DELAY = DRAG.stop, DRAG.stop + 1
CURRENT = slice(DELAY + 1, DELAY + 3)
#: The axes that must move for each unknown to show.
NEEDS = (
    *map(set, _MASS_ENTRIES + _DAMPING_ENTRIES),
    *({term.axis, *(speed for speed, _ in term.factors)} for term in DRAG_TERMS),
    *(set(), set(), {2}, {2}),
)
# No axis is trusted to fit better than this share of its force, or one with a flaw in its model
# would pull the others along through the Coriolis terms.
_LEAST_MISFIT = 0.1
# What a record cannot separate leaves no scatter to show it, so this much noise is added, as a
# share of the misfit that an axis is trusted to.
_NOISE_FLOOR = 0.05
_JACKKNIFE_STRETCHES = 20
_LONGEST_LAG = 30.0


@dataclass(frozen=True, eq=False)
class Regression:
    """`values` of all unknowns, zero unless `active`. `weights` scale each axis's equations."""

    windows: Windows
    coriolis: CoriolisForm
    active: Bools
    values: Floats
    weights: Floats

    @classmethod
    def of(cls, windows: Windows, driven: Bools, coriolis: CoriolisForm) -> "Regression":
        """Every unknown of the driven axes, with the best of a few lags to start from."""
        active = np.array([driven.any() and all(driven[list(axes)]) for axes in NEEDS])
        blank = cls(windows, coriolis, active, np.zeros(len(NEEDS)), driven.astype(float))
        lags = windows.seconds * np.array([0.003, 0.03, 0.1, 0.3]) * driven.any()
        starts = [blank.with_value(LAG, lag).solved().reweighted().solved() for lag in lags]
        return min(starts, key=lambda start: start.misfit().sum())

    def with_value(self, index: int | slice | Bools, value: float | Floats) -> "Regression":
        values = self.values.copy()
        values[index] = value
        return replace(self, values=values)

    def without(self, index: int | slice) -> "Regression":
        active = self.active.copy()
        active[index] = False
        return replace(self, active=active, values=self.values * active)

    def force(self) -> Floats:
        thrust = self.windows.record.thrust(self.values[LAG], self.values[DELAY])
        force: Floats = self.windows.of_thrust @ thrust
        return force

    def regressors(self) -> Floats:
        """The force that one unit of each linear unknown asks for, shape (windows, 3, LAG)."""
        windows, record = self.windows, self.windows.record
        drift = record.drift(self.values[CURRENT]) if self.values[CURRENT].any() else 0.0
        raw, smooth = record.velocity - drift, windows.smooth - drift
        acceleration, velocity = windows.slope @ raw, windows.mean @ raw
        products = windows.mean @ (smooth[:, :, None] * smooth[:, None]).reshape(-1, 9)
        columns = np.zeros((windows.count, 3, LAG))
        for index, unit in enumerate(np.eye(DAMPING.stop)):
            mass, damping = matrices(unit)
            turning = products @ coriolis_tensor(mass, self.coriolis).reshape(3, 9).T
            columns[..., index] = acceleration @ mass.T + turning + velocity @ damping.T
        for index, term in enumerate(DRAG_TERMS, start=DRAG.start):
            if self.active[index]:
                columns[:, term.axis, index] = -(windows.mean @ term.product(smooth))
        return columns

    def residual(self) -> Floats:
        return self.force() - self.regressors() @ self.values[:LAG]

    def misfit(self) -> Floats:
        """The share of each axis's force that is unexplained; zero if it is not driven."""
        return (self.weights > 0) * rms(self.residual()) / np.maximum(rms(self.force()), 1e-300)

    def reweighted(self) -> "Regression":
        return replace(self, weights=(self.weights > 0) / (self.misfit() + _LEAST_MISFIT))

    def solved(self) -> "Regression":
        """With the best linear unknowns for its nonlinear ones."""
        return self._projected()[0]

    def searched(self) -> "Regression":
        """With the best of all unknowns."""
        free = self.active & (np.arange(len(NEEDS)) >= LAG)
        if not free.any():
            return self.solved().reweighted().solved()
        record, sizes = self.windows.record, self._sizes()[free]
        # A force that was sampled, and not held, seems to come a little early.
        early = max(record.step, record.commands.interval)
        low, high = np.full((2, len(NEEDS)), [[-np.inf], [np.inf]])
        low[[LAG, DELAY]], high[[LAG, DELAY]] = (0, -early), _LONGEST_LAG
        found = least_squares(
            lambda scaled: self.with_value(free, scaled * sizes)._projected()[1].ravel(),
            self.values[free].clip(low[free], high[free]) / sizes,
            bounds=(low[free] / sizes, high[free] / sizes),
            method="dogbox",
            ftol=1e-4,
            max_nfev=25,
        )
        return self.with_value(free, found.x * sizes).solved().reweighted().solved()

    def covariance(self) -> tuple[Floats, Floats]:
        """That of the unknowns, and the share of the force that each alone explains.

        It is by the jackknife: how far the solution moves when a stretch is left out.
        """
        residual, weights = self.residual(), self._scales(self.force())
        slopes = np.zeros((self.windows.count, 3, len(NEEDS) - LAG))
        for index in (np.flatnonzero(self.active[LAG:]) + LAG).tolist():
            step = 1e-4 * self._sizes()[index]
            moved = self.with_value(index, self.values[index] + step).residual()
            slopes[..., index - LAG] = (residual - moved) / step
        columns = np.dstack([self.regressors(), slopes])[..., self.active] * weights[:, None]
        columns, norms, normal = _normalised(columns)
        misfit, inverse, moves = residual * weights, np.linalg.inv(normal), []
        stretches = min(len(misfit) // OVERLAP, _JACKKNIFE_STRETCHES)
        for stretch in np.array_split(np.arange(len(misfit)), stretches):
            part = columns[stretch].reshape(3 * len(stretch), -1)
            moves.append(np.linalg.solve(normal - part.T @ part, part.T @ misfit[stretch].ravel()))
        covariance, shares = np.zeros((len(NEEDS),) * 2), np.zeros(len(NEEDS))
        scatter = np.transpose(moves) @ moves + _NOISE_FLOOR**2 * inverse
        covariance[np.ix_(self.active, self.active)] = scatter / norms / norms[:, None]
        alone = np.abs(self.values[self.active]) * norms / np.sqrt(np.diag(inverse) * len(misfit))
        shares[self.active] = alone / max(self.weights.max(), 1)
        return covariance, shares

    def _scales(self, force: Floats) -> Floats:
        """Relative to the lagged force, or an endless lag would explain everything."""
        return self.weights / np.maximum(rms(force), 1e-150)

    def _sizes(self) -> Floats:
        sizes = np.full(len(NEEDS), self.windows.seconds / 10)
        sizes[CURRENT] = max(rms(self.windows.smooth)[:2].max(), 1e-6)
        return sizes

    def _projected(self) -> tuple["Regression", Floats]:
        force, linear = self.force(), self.active & (np.arange(len(NEEDS)) < LAG)
        weights = self._scales(force)
        columns, norms, normal = _normalised(
            self.regressors()[..., linear[:LAG]] * weights[:, None]
        )
        solution = np.linalg.solve(normal, np.einsum("nai,na->i", columns, force * weights))
        return self.with_value(linear, solution / norms), force * weights - columns @ solution


def _normalised(columns: Floats) -> tuple[Floats, Floats, Floats]:
    """Columns of length one, their former lengths, and their normal matrix, kept regular."""
    norms = np.linalg.norm(columns, axis=(0, 1)) + 1e-150
    flat = columns.reshape(3 * len(columns), -1) / norms
    return columns / norms, norms, flat.T @ flat + 1e-10 * np.eye(len(norms))


def matrices(unknowns: Floats) -> tuple[Floats, Floats]:
    """M and D."""
    mass, damping = np.zeros((2, 3, 3))
    rows, columns = np.transpose(_MASS_ENTRIES)
    mass[rows, columns] = mass[columns, rows] = unknowns[MASS]
    damping[tuple(np.transpose(_DAMPING_ENTRIES))] = unknowns[DAMPING]
    return mass, damping


def rms(values: Floats) -> Floats:
    return np.sqrt(np.mean(values**2, axis=0))
