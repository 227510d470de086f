"""A peak funnel's multipliers, and the weights that they prove."""

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, fields
from itertools import product
from typing import Any

import numpy as np

from hier_docking.arrays import Floats, Ints
from hier_docking.controller.laws.peak import PeakDesign
from hier_docking.controller.tube.envelope import OUTPUTS, Weights
from hier_docking.exact.arithmetic import require
from hier_docking.model.scenario import Scenario
from hier_docking.verify.peak.loop import (
    BLOCKS,
    ENTRIES,
    SIGNALS,
    Choices,
    Entry,
    force_slopes,
    linear_loop,
)
from hier_docking.verify.peak.storage import Case, Storage, near, solve_storage
from hier_docking.verify.peak.vertices import mixture

#: A multiplier is stored as a whole number of these steps of its logarithm.
LOG_STEP = 0.05
_MOST_STEPS = 6
# The vertices of an output's own axis are joined into this many cases of the weights.
_CASES_AN_OUTPUT = 3
# The rounding of the loop's coefficients is allowed for up to this condition of the mass matrix.
_WORST_CONDITION = 1e3
# So many cases are integrated together: more would only leave the processor's cache.
_CASES_AT_ONCE = 64


@dataclass(frozen=True, eq=False)
class Certificate:
    """What `verify` needs beyond the design. Any positive multipliers give a true bound."""

    #: Two fields of `Choices`.
    delays: Floats
    blame: Floats
    #: For each output and axis, the number of steps across the range of its gain and of its lag.
    counts: Ints
    #: The width of each bin of the past, and the first bin of each group that `Weights` joins.
    widths: Floats
    groups: Ints
    #: The logarithms of equation (15)'s multipliers, by output, axis and bin.
    prices: Ints
    sizes: Ints
    #: Typical sizes of each axis's inputs, and of its fields of `State`.
    inputs: Floats
    states: Floats

    @classmethod
    def read(cls, data: dict[str, Any]) -> "Certificate":
        return cls(*(np.array(data[field.name]) for field in fields(cls)))

    def as_data(self) -> dict[str, Any]:
        return {name: np.asarray(value).tolist() for name, value in asdict(self).items()}


def proved_weights(
    scenario: Scenario, design: PeakDesign, slopes: Floats, mean_drag: Floats, proof: Certificate
) -> Weights:
    """For a remainder with these slopes (3, 7) about this drag (3,). Raises CertificateError."""
    positive = proof.delays, proof.widths[1:], proof.inputs, proof.states, proof.counts
    require(all(np.all(x > 0) for x in positive) and proof.widths[0] == 0, "a size is not positive")
    require(bool(np.all(slopes >= 0) and np.all(mean_drag >= 0)), "a slope is negative")
    shape, groups = (OUTPUTS, 3, len(proof.widths)), proof.groups
    stored = proof.counts.shape, proof.prices.shape, proof.sizes.shape
    require(
        stored == ((OUTPUTS, 3, 2), (*shape, ENTRIES), (*shape, SIGNALS)), "a multiplier is missing"
    )
    require(proof.counts.max() <= _MOST_STEPS, "it has too many vertices")
    diagonal = np.sqrt(np.diag(scenario.vessel.mass))
    condition = np.linalg.cond(np.array(scenario.vessel.mass) / np.outer(diagonal, diagonal))
    require(condition < _WORST_CONDITION, "the mass matrix is too nearly singular")
    with_end = np.r_[groups, len(proof.widths)]
    require(groups[0] == 0 and bool(np.all(np.diff(with_end) > 0)), "its bins overlap")

    prices, sizes = np.exp(LOG_STEP * proof.prices), np.exp(LOG_STEP * proof.sizes)
    # Few entries reach an output at once, and only they have a price in bin 0.
    charged = prices.copy()
    charged[:, :, 0, [Entry.FORCE, Entry.DRIFT, Entry.COMMAND, Entry.RIPPLE]] = 0
    mixtures = [[mixture(scenario, *steps) for steps in counts] for counts in proof.counts.tolist()]
    across = force_slopes(scenario, slopes, mixtures[0])
    for block in BLOCKS:
        across[np.ix_(block, block)] = 0
    inputs = np.broadcast_to(proof.inputs[:, None], prices.shape).copy()
    inputs[..., Entry.FORCE] += np.einsum("ijs,ojbs->oib", across, sizes)
    coupling = np.einsum("oib,ijs->ojbs", charged[..., Entry.FORCE], across)
    durations = np.r_[1, proof.widths[1:]][:, None]
    bounds = (durations * charged * proof.inputs[:, None]).sum(axis=(1, 2, 3))

    choices, worst = Choices(proof.delays, slopes, mean_drag, proof.blame), []
    for block in BLOCKS:
        cases, shapes = [], []
        for output, mixed in enumerate(mixtures):
            row = np.outer(np.equal(block, output % 3), np.eye(3)[output // 3]).ravel()
            shared = [
                x[output, list(block)].swapaxes(0, 1).reshape(len(durations), -1)
                for x in (prices, charged, sizes, inputs, coupling)
            ]
            states = proof.states[list(block)].ravel()
            shapes.append([len(mixed[axis].vertices) for axis in block])
            for corner in product(*(mixed[axis].vertices for axis in block)):
                loop = linear_loop(scenario, design, choices, mixed, block, corner)
                cases.append(
                    Case._make([loop, row @ loop.outputs, *shared, states, bounds[output]])
                )
        worst.append([_worst(field, shapes, block) for field in _solved(cases, proof.widths)])

    # The storage is a sum over the blocks, so each may take its own worst vertex.
    constants, *on_states = zip(*worst, strict=True)
    linear, quadratic, residue = (
        np.concatenate(
            [
                x.reshape(*x.shape[:-1], len(block), -1)
                for x, block in zip(field, BLOCKS, strict=True)
            ],
            axis=-2,
        ).swapaxes(-1, -2)
        for field in on_states
    )
    outputs = np.repeat(range(OUTPUTS), _CASES_AN_OUTPUT)
    squares = (durations * charged / proof.inputs[:, None])[..., : Entry.COMMAND]
    # A measurement from before the analysis begins is a further error, for a short while.
    longest, sensed = design.ages[1] + design.hold, squares[..., [Entry.POSE, Entry.VELOCITY]]
    density = sensed / np.r_[longest, proof.widths[1:]][:, None]
    reached = (
        near(proof.widths, longest)[[*range(len(proof.widths)), -1], :, None] * density[:, :, None]
    )
    history = np.sqrt(longest * (reached[..., 0, :] + reached[..., 1:, :].max(axis=-2)))
    quadratic = np.concatenate([quadratic, history.transpose(0, 2, 3, 1)[outputs]], axis=2)
    return Weights(
        ages=np.cumsum(proof.widths)[with_end[1:] - 1],
        output=outputs,
        inputs=np.add.reduceat(squares, groups, axis=2).transpose(0, 2, 3, 1),
        constant=np.maximum.reduceat(np.sum(constants, axis=0), with_end, axis=1),
        linear=np.maximum.reduceat(linear, with_end, axis=1),
        quadratic=np.maximum.reduceat(quadratic, with_end, axis=1),
        residue=residue,
    )


def _solved(cases: list[Case], widths: Floats) -> Storage:
    def solve(first: int) -> Storage:
        with np.errstate(all="ignore"):
            return solve_storage(cases[first : first + _CASES_AT_ONCE], widths)

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        parts = list(pool.map(solve, range(0, len(cases), _CASES_AT_ONCE)))
    found = Storage(*map(np.concatenate, zip(*parts, strict=True)))
    require(all(np.isfinite(field).all() for field in found), "the storage function overflows")
    return found


def _worst(values: Floats, shapes: list[list[int]], block: tuple[int, ...]) -> Floats:
    """From an array by output and then by each axis's vertex, to one by case of the weights."""
    cases = []
    for output, array in enumerate(np.split(values, np.cumsum(np.prod(shapes, axis=1))[:-1])):
        array = array.reshape(*shapes[output], *values.shape[1:])
        own = block.index(output % 3) if output % 3 in block else 0
        array = array.max(axis=tuple(set(range(len(block))) - {own}))
        splits = output % 3 in block and len(array) >= _CASES_AN_OUTPUT
        parts = np.array_split(array, _CASES_AN_OUTPUT) if splits else [array] * _CASES_AN_OUTPUT
        cases += [part.max(axis=0) for part in parts]
    return np.array(cases)
