"""From a scenario to a law and the certificate of its loop."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hier_docking.arrays import Floats, Ints
from hier_docking.controller.funnel import Speeds
from hier_docking.controller.laws.peak import Gains, PeakDesign
from hier_docking.controller.tube.envelope import OUTPUTS, Weights
from hier_docking.controller.tube.remainder import Remainder
from hier_docking.controller.tube.uncertainty import Uncertainty
from hier_docking.errors import CertificateError, NoControllerError
from hier_docking.funnel.peak.duty import Cruise, Duty, Replay, Room, radius_and_angle, widest
from hier_docking.funnel.peak.multipliers import WIDTHS
from hier_docking.funnel.peak.tuner import GRAVITY, Estimate, Tuner
from hier_docking.model.scenario import Scenario
from hier_docking.verify.peak.certificate import LOG_STEP, Certificate, proved_weights
from hier_docking.verify.peak.vertices import mixture

# The time between the knots of a checked plan, in units of sqrt(length / g).
_KNOT = 0.5
# A vessel counts as lying still up to this speed beyond noise and drift, in units of
# sqrt(length g). With the scenario's own speeds, this share of them is added.
_STILL, _STILL_SHARE = 2e-4, 0.04
_MOST_KNOTS_IN_A_PERIOD = 32
_MOST_SMOOTHING = 7
# Smoothing may take this share of the bound that a plan has beyond the bound at rest.
_SMOOTHING_SHARE = 0.15
# The tuner's estimate is a little low, so it leaves some of each limit unused.
_SHARE, _MARGINAL, _HOPELESS = np.full(4, 0.95), 0.99, 1.15
_ROUNDS = 32
# How many of the tuner's bins each bin of the weights joins.
_GROUPS = np.cumsum([0, 3] + [2] * 5 + [1] * 10 + [2] * 9 + [3, 3, 4, 6, 8, 12])
# The search holds each entry for a whole bin. Should the true game escape, its prices are raised.
_SURCHARGES = 1.04, 1.1, 1.25


class Loop(NamedTuple):
    """A law, and all that is proved of it before any speeds are chosen."""

    remainder: Remainder
    weights: Weights
    certificate: Certificate


class Designer:
    """Tunes a law. `estimate` is the tuner's own view of it, which proves nothing."""

    def __init__(self, tuner: Tuner, design: PeakDesign, rounds: int = _ROUNDS) -> None:
        self.tuner, self._design, self._share = tuner, design, _SHARE
        self.estimate: Estimate = tuner.tune(rounds, _SHARE)
        self._free = tuner.duty.certified(np.exp(tuner.variables[-len(tuner.duty.free) :]))

    @classmethod
    def for_cruise(cls, scenario: Scenario, room: Room, rounds: int = _ROUNDS) -> "Designer":
        """For checked plans to a berth with this room, in metres and radians."""
        length, loop = scenario.vessel.length, scenario.loop
        knot = max(_KNOT * math.sqrt(length / GRAVITY), 1 / loop.rate + loop.delay)
        design, model = (
            _untuned(scenario, knot, -Uncertainty.of(scenario).velocity_noise[:, 0] / 2),
            Uncertainty.of(scenario),
        )
        duty = Cruise.of(model, knot, length, room)
        designer = cls(_tuner(scenario, design, duty, room.errors[:, 0]), design, rounds)
        if rounds == _ROUNDS and _MARGINAL < designer.estimate.loads.max() < _HOPELESS:
            designer.retune(1.01 * designer.estimate.loads)  # quicker than a proof that fails
        rest = radius_and_angle(designer.estimate.at_rest[:, None])
        acceleration = 2 * duty.motion(model, np.ones((1, 1))).acceleration[[0, 2]]
        ramps = np.sqrt(24 * _SMOOTHING_SHARE * (widest(rest, length) - rest) / acceleration)
        smoothing = tuple(_odd(min(ramp / knot, _MOST_SMOOTHING)) for ramp in ramps[:, 0])
        designer._design = replace(design, smoothing=smoothing)
        return designer

    @classmethod
    def for_replay(
        cls, scenario: Scenario, period: float, speeds: Speeds, rest_weight: float
    ) -> "Designer":
        """For tables with these speeds, whose inputs are held for `period` at least."""
        length, loop = scenario.vessel.length, scenario.loop
        knot = max(period / _MOST_KNOTS_IN_A_PERIOD, 1 / loop.rate + loop.delay)
        design = _untuned(scenario, knot, _STILL_SHARE * np.abs(speeds).max(axis=1))
        timing = design.lead + design.hold
        shortest = max(4 * knot, 2 * knot + timing) * (1 + 1e-9)
        if period < shortest:
            raise NoControllerError(
                f"a period of {period:g} s is too short for this loop and thrust lag. Use a "
                f"planner.period over {shortest:.3g} s, or a faster loop"
            )
        most = _odd(min(period, 2 * (period - timing)) * (1 - 1e-9) / knot - 3)
        duty = Replay(speeds, knot, length, [(max(most / 2, 1), 1, most)] * 2, rest_weight)
        designer = cls(
            _tuner(scenario, design, duty, np.array([0.04 * length, 0.04 * length, 0.03])), design
        )
        counts = tuple(min(_odd(count + 1.3), most) for count in designer._free)
        designer._design, designer._free = (
            replace(design, smoothing=counts),
            np.array(counts, dtype=float),
        )
        designer.tuner.fix(designer._free)
        designer.estimate = designer.tuner.tune(4, _SHARE)
        return designer

    @property
    def is_hopeless(self) -> bool:
        """Whether the estimate is so far over a limit that a proof is not worth its time."""
        return bool(self.estimate.loads.max() > _HOPELESS)

    def retune(self, loads: Floats | None) -> None:
        """Go on after a proof found these shares of the force and speed limits, or no bound."""
        excess = np.full(4, 1.05) if loads is None else np.maximum(loads / 0.975, 1)
        self._share = self._share / excess**2
        self.estimate = self.tuner.tune(10, self._share)
        free = np.exp(self.estimate.variables[-len(self._free) :])
        self._free = self.tuner.duty.certified(self.tuner.duty.certified(free))

    def certified(self) -> Loop:
        """Raises NoControllerError if no certificate is found."""
        tuner = self.tuner
        operating, *multipliers = tuner.settle(self._free)
        gains = tuple(
            Gains(*_rounded(axis).tolist()) for axis in operating.variants.gains[..., 0].T
        )
        design = replace(
            self._design,
            gains=gains,
            mixing=tuple(_rounded(operating.variants.mixing[:, 0]).tolist()),
        )
        slopes, mean_drag = (
            _rounded(operating.remainder.slopes),
            _rounded(operating.remainder.mean_drag),
        )
        error, rate, feedback = tuner.envelope
        prices, sizes = (np.log(x) / LOG_STEP for x in multipliers)
        # With no measured velocity, the vertices that the tuner leaves out differ more.
        for surcharge in _SURCHARGES[tuner.scenario.loop.measures == "pose" :]:
            certificate = Certificate(
                delays=tuner.delays,
                blame=operating.variants.blame[:, 0],
                counts=tuner.counts,
                widths=WIDTHS * tuner.horizon,
                groups=_GROUPS,
                prices=np.rint(
                    prices + math.log(surcharge) / LOG_STEP * (1 + 8 * np.cumsum(WIDTHS))[:, None]
                ).astype(int),
                sizes=np.rint(sizes + math.log(surcharge) / LOG_STEP).astype(int),
                inputs=operating.inputs[0, len(WIDTHS) // 4],
                states=np.transpose(
                    [
                        error,
                        rate,
                        feedback,
                        feedback,
                        feedback,
                        error,
                        rate,
                        rate,
                        feedback / np.diag(tuner.model.mass) / 2,
                    ]
                ),
            )
            try:
                weights = proved_weights(
                    tuner.scenario, design, slopes[..., 0], mean_drag[:, 0], certificate
                )
            except CertificateError as refusal:
                failure = refusal
            else:
                return Loop(
                    Remainder(tuner.model, design, slopes, mean_drag),
                    _rounded_up(weights),
                    certificate,
                )
        raise NoControllerError(f"the loop cannot be certified: {failure}")


def _untuned(scenario: Scenario, knot: float, moving: Floats) -> PeakDesign:
    """The loop's timing, with no gains yet. A start's velocity may be off by `moving`."""
    model, loop, length = Uncertainty.of(scenario), scenario.loop, scenario.vessel.length
    still = _STILL * math.sqrt(GRAVITY * length) * np.array([1, 1, 2 / length])
    return PeakDesign(
        gains=(),
        mixing=(0.0, 0.0),
        knot=knot,
        smoothing=(1, 1),
        hold=1 / loop.rate,
        ages=loop.delays,
        lead=(1 / loop.rate + sum(model.lags)) / 2,
        reach=(1e6, 1e6, 3.0),
        admitted=tuple(((model.velocity_noise + model.drift)[:, 0] + still + moving).tolist()),
        noise=tuple(model.pose_noise[1:, 0].tolist()),
        limit=scenario.limit,
        mass=scenario.vessel.mass,
        terms=scenario.vessel.dynamics.terms,
    )


def _counts(scenario: Scenario) -> Ints:
    """For each output and axis, the steps across the range of the gain and of the lag. Sway is
    nearly always the weakest axis, so its error and force get the most."""
    counts = np.ones((3, 3, 3, 2), dtype=int)
    counts[:, :, 0] = 2
    counts[:, 2, 2, 1] = counts[:, 1, 1, 1] = 2
    counts[[0, 2], 1, 1:] = (2, 2), (1, 2)
    if scenario.loop.measures == "pose":
        # With one sensor, a difference in the lag cannot hide among the sensors' errors.
        counts[..., 1] *= 2
    return counts.reshape(OUTPUTS, 3, 2)


def _tuner(scenario: Scenario, design: PeakDesign, duty: Duty, room: Floats) -> Tuner:
    vertices = mixture(scenario, 1, 1).vertices
    light, heavy = (
        max((v for v in vertices if v[:2] == vertices[end][:2]), key=lambda v: v.lag)
        for end in (0, -1)
    )
    # A slow thrust is the worst, but for a quick one's noise.
    corners = [
        (light,) * 3,
        (heavy,) * 3,
        (light, light, heavy),
        (heavy, heavy, light),
        (vertices[0],) * 3,
    ]
    return Tuner(scenario, design, duty, _counts(scenario), list(dict.fromkeys(corners)), room)


def _odd(count: float) -> int:
    """The largest odd number up to this, and at least one."""
    return max(2 * math.floor((count - 1) / 2) + 1, 1)


def _rounded(values: Floats) -> Floats:
    return np.array([float(f"{value:.4g}") for value in values.flat]).reshape(values.shape)


def _rounded_up(weights: Weights) -> Weights:
    """Short in a file, and with room for another computer's rounding."""
    names = "inputs", "constant", "linear", "quadratic", "residue"
    return replace(weights, **{name: _rounded(getattr(weights, name) * 1.002) for name in names})
