"""A local search for the gains. No proof rests on it.

Each round improves the multipliers once, which also gives every bound's gradient. The gains then
take a short step on the linearised bounds. The remainder's slopes depend on the bounds in turn,
and the step allows for that.
"""

import math
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from hier_docking.arrays import Floats, Ints
from hier_docking.controller.laws.peak import PeakDesign
from hier_docking.controller.tube.envelope import wander
from hier_docking.controller.tube.limits import error_bounds, most_speed
from hier_docking.controller.tube.motion import Motion
from hier_docking.controller.tube.remainder import Envelope, Remainder
from hier_docking.controller.tube.uncertainty import Uncertainty
from hier_docking.errors import NoControllerError
from hier_docking.funnel.peak.duty import Duty
from hier_docking.funnel.peak.loop import (
    AXES,
    ONE,
    WEATHER,
    Corner,
    Loop,
    Variants,
    best_blame,
    loops,
    windows,
)
from hier_docking.funnel.peak.multipliers import WIDTHS, Multipliers, Start
from hier_docking.model.scenario import Scenario
from hier_docking.verify.peak.loop import (
    ENTRIES,
    FREE_STATES,
    SIGNALS,
    STATES,
    Entry,
    Signal,
    is_unfiltered,
)
from hier_docking.verify.peak.vertices import mixture

GRAVITY = 9.81
# The variables of each axis are the logarithm of w, where M w^2 is the gain on the measured pose;
# the logarithm of the steady stiffness over that gain; kv and kf in units of M w; and the
# logarithm of the observer's bandwidth over w. Two for the mixing follow, and then the duty's.
_GAINS = 17
_WITH_VELOCITY, _POSE_ALONE = (0.1, 1.9, -0.35, 1.0), (-2.05, 0.0, 0.0, 0.65)
_RANGES = (-3.0, 1.5), (0.0, 4.0), (-1.5, 3.0), (-0.5, 2.0)
# In units of sqrt(g / length). More gain is provable, but would leave little margin for a lag
# that the scenario does not state.
_FASTEST = 2.2
# Of two designs that are about as good, the one with the gentler gains is cheaper.
_GAIN_PRICE = 0.02
_OVERLOAD_PRICE = 150.0
# The certificate's slopes are taken for an envelope this much wider than the estimate.
_ENVELOPE_MARGIN = 1.04
# The horizon, in time constants of the slowest mode.
_HORIZON = 10.0
# It is stretched until the state at its end adds about this share to a bound.
_TAIL, _MOST_STRETCH = 3e-4, 1.7
# The proof takes the worst state there, which adds about this many times as much.
_TAIL_WEIGHT = 12
# An entry's typical size is at least this share of the limit, the error or its rate.
_LEAST_INPUTS = np.array([0.004, 0.02, 0.005, 0.01, 5e-4, 1e-4, 1e-4])
_WARM_UP, _FIRST_RADIUS, _LARGEST_RADIUS = 8, 0.07, 0.2
_SHORTEST_DELAY, _START_MARGIN = 0.03, 1.07
_WIDEST, _BOLD_ROUNDS = np.array([[4.5], [7.0], [2.5]]), 17
_SETTLING_SWEEPS, _MOST_CAUTIOUS_SWEEPS, _CAUTION = 3, 5, 0.025
# After this many rounds in a row that are wild, or worse than the best by the setback, the search
# goes on from the best. If there is none, it begins again with gains lower by the retreat.
_PATIENCE, _SETBACK, _RETREAT, _MOST_RESTARTS = 3, 0.6, 0.25, 2
_STEP = 1e-5


class Operating(NamedTuple):
    """What the loop meets in n variants of the gains, the duty and the envelope."""

    variants: Variants
    motion: Motion
    remainder: Remainder
    #: By variant, bin, axis and entry.
    inputs: Floats
    weather: Floats


class Settled(NamedTuple):
    """The multipliers are by output, axis and bin."""

    operating: Operating
    prices: Floats
    sizes: Floats


@dataclass(frozen=True)
class Estimate:
    """`loads` is the share used of each force limit, and of the speed limit."""

    variables: Floats
    envelope: Floats
    at_rest: Floats
    loads: Floats
    cost: float


class Tuner:
    """`design` gives the loop's timing. The search starts from gains that use a part of the force
    at an error of `room`."""

    def __init__(
        self,
        scenario: Scenario,
        design: PeakDesign,
        duty: Duty,
        counts: Ints,
        corners: list[Corner],
        room: Floats,
    ) -> None:
        self.scenario, self.duty, self.model = scenario, duty, Uncertainty.of(scenario)
        self._design, self._mixtures, self._corners = design, [mixture(scenario, 1, 1)] * 3, corners
        self.counts = counts
        coarseness = np.ones((len(counts), 2, 2, SIGNALS))
        coarseness[..., [Signal.THRUST, Signal.THRUST_RATE]] = 1 / counts[:, AXES] ** 2
        self._inertia, late = np.diag(self.model.mass), design.ages[1] + design.hold
        fastest = _FASTEST * math.sqrt(GRAVITY / scenario.vessel.length)
        frequency = 0.8 * np.sqrt(self.model.limit[:, 0] / self._inertia / room)
        quickest = np.array([0.33, 0.33, 0.45]) / (late + self.model.lags[1])
        reads_velocity, age = scenario.loop.measures == "state", sum(design.ages) / 2
        if reads_velocity:
            quickest = np.minimum(quickest, 0.17 / late)
        frequency = np.minimum(np.minimum(frequency, quickest), fastest / 2)
        frequency[2] = min(quickest[2], 2 * frequency[1], fastest / 2)
        # A stand-in for the delay that is far faster than the loop would only cost time.
        delays = age + design.hold / np.array([2, 4])
        self.delays = np.maximum(delays, _SHORTEST_DELAY / frequency.max())
        if not reads_velocity or is_unfiltered(scenario):
            self.delays[1] = 1 / frequency.max()
        first = np.log(frequency * (1 if reads_velocity else 2))
        shape = _WITH_VELOCITY if reads_velocity else _POSE_ALONE
        ranges = [r if reads_velocity or i in (0, 3) else (0, 0) for i, r in enumerate(_RANGES)]
        if reads_velocity and is_unfiltered(scenario):
            fastest = min(fastest, 0.17 / late)
        limits = [(w - 2.5, math.log(fastest)) for w in first]
        limits += [*np.repeat(ranges, 3, axis=0), (-0.7, 0.7), (-0.7, 0.7)]
        self._limits = np.vstack([limits, np.log(duty.free)[:, 1:]])
        coupling = self.model.mass[1:, 1:] / math.sqrt(self._inertia[1] * self._inertia[2])
        self.variables = np.r_[
            first,
            np.repeat(shape, 3),
            coupling[0, 1] / 3,
            coupling[1, 0] / 2,
            np.log(duty.free)[:, 0],
        ]
        error = np.minimum(room, self.model.limit[:, 0] / self._inertia / frequency**2) / 3
        self.envelope = np.array([error, error * frequency / 2, self.model.limit[:, 0] / 2])
        self._coarseness, self._first_envelope = (
            coarseness.reshape(len(counts), 2, -1),
            self.envelope,
        )
        self._begin()

    def _begin(self) -> None:
        self.envelope, self.horizon = self._first_envelope, math.nan
        self.multipliers = Multipliers(
            2 * self.envelope.ravel(),
            len(self._corners),
            windows(self.scenario, self._corners),
            self._coarseness,
        )
        self._radius, self._last_step = (
            np.full(len(self.variables), _FIRST_RADIUS),
            0 * self.variables,
        )
        self._rounds, self._boldness, self._stretch = 0, 1.0, 1.0

    def fix(self, free: Floats) -> None:
        """Keep the duty's variables at these values from now on."""
        self.variables[_GAINS:] = self._limits[_GAINS:, 0] = self._limits[_GAINS:, 1] = np.log(free)

    def tune(self, rounds: int, share: Floats) -> Estimate:
        """The best design of these rounds that uses this share of each limit, which then stays."""
        best: tuple[Estimate, Multipliers, float] | None = None
        end, setbacks, restarts = self._rounds + rounds, 0, 0
        while self._rounds < end:
            self._rounds += 1
            with np.errstate(all="ignore"):
                estimate, is_settled = self._round(share)
            if is_settled and (best is None or estimate.cost < best[0].cost + 0.01):
                best = estimate, deepcopy(self.multipliers), self.horizon
            is_worse = best and not estimate.cost < best[0].cost + _SETBACK * max(best[0].cost, 1)
            is_wild = self.multipliers.is_wild.any() and self._rounds > _WARM_UP
            setbacks = setbacks + 1 if is_worse or is_wild else 0
            if best and setbacks >= _PATIENCE:
                self._resume(*best)
                self._boldness, setbacks = self._boldness / 2, 0
            elif not best and (setbacks >= _PATIENCE or self._rounds == end):
                if restarts == _MOST_RESTARTS:
                    raise NoControllerError("no gains were found with which the error has a bound")
                self.variables = self.variables - _RETREAT * (np.arange(len(self.variables)) < 3)
                end, setbacks, restarts = max(end, 3 * _WARM_UP), 0, restarts + 1
                self._begin()
        assert best is not None
        self._resume(*best)
        return best[0]

    def _resume(self, estimate: Estimate, multipliers: Multipliers, horizon: float) -> None:
        self.variables, self.envelope = estimate.variables.copy(), estimate.envelope
        self.multipliers, self.horizon, self._last_step = (
            deepcopy(multipliers),
            horizon,
            0 * self._last_step,
        )

    def settle(self, free: Floats) -> Settled:
        """Keep the gains, and find the best multipliers for the duty at these variables."""
        variables, found = np.r_[self.variables[:_GAINS], np.log(free)][:, None], self.multipliers
        for _ in range(_SETTLING_SWEEPS):
            operating = self.operating(variables, self.envelope[..., None])
            self._sweep(operating)
            self.envelope = (
                np.maximum(found.bound, found.from_start)
                .reshape(3, 3)
                .clip(0.8 * self.envelope, 1.05 * self.envelope)
            )
        operating = self.operating(variables, self.envelope[..., None])
        best, prices, sizes = (
            np.full(len(found.bound), np.inf),
            found.prices.copy(),
            found.sizes.copy(),
        )
        for sweep in range(_MOST_CAUTIOUS_SWEEPS):
            self._sweep(operating, _CAUTION)
            peaks = found.bound + found.from_start
            better = ~found.is_wild & (peaks < best)
            best[better], prices[:, better], sizes[:, better] = (
                peaks[better],
                found.prices[:, better],
                found.sizes[:, better],
            )
            if sweep and np.isfinite(best).all():
                break
        return Settled(
            operating,
            *(np.moveaxis(x.reshape(*x.shape[:2], 4, -1)[:, :, 1:], 0, 2) for x in (prices, sizes)),
        )

    def operating(self, variables: Floats, envelope: Floats) -> Operating:
        frequency, steady, kv, kf, bandwidth = variables[: _GAINS - 2].reshape(5, 3, -1)
        unit = self._inertia[:, None] * np.exp(frequency)
        direct, bandwidth = unit * np.exp(frequency), np.exp(frequency + bandwidth)
        kp = direct * np.exp(steady)
        gains = np.array([kp, unit * kv, unit * kf, (direct - kp) / bandwidth, bandwidth])

        motion = self.duty.motion(self.model, np.exp(variables[_GAINS:]))
        held = Envelope._make([*_ENVELOPE_MARGIN * envelope, 0 * envelope[0]])
        remainder = Remainder(self.model, self._design, np.zeros((3, 7, 1)), np.zeros((3, 1)))
        weather = remainder.weather(motion)
        load = remainder.load(held, motion, weather.size)
        remainder = replace(remainder, slopes=load.about(load.drag / 2), mean_drag=load.drag / 2)
        inputs = np.zeros((variables.shape[1], len(WIDTHS), 3, ENTRIES))
        inputs[..., : Entry.COMMAND] = np.transpose(remainder.inputs(held, motion, load))[:, None]
        ages = np.cumsum(WIDTHS) * np.nan_to_num(self.horizon)
        inputs[..., Entry.FORCE] += np.moveaxis(wander(ages, weather), -1, 0)
        (error, rate, _), limit = self.envelope, self.model.limit[:, 0]
        typical = np.transpose([limit, rate, error, rate, limit, rate, rate * self._design.hold])
        inputs = np.hypot(inputs, _LEAST_INPUTS * typical)
        lever = math.sqrt(self._inertia[2] / self._inertia[1])
        mixing = variables[_GAINS - 2 : _GAINS] * [[1 / lever], [lever]]
        blame = best_blame(gains, *inputs[0, 0][:, [Entry.POSE, Entry.VELOCITY]].T[..., None])
        return Operating(
            Variants(gains, mixing, remainder.slopes, remainder.mean_drag, blame),
            motion,
            remainder,
            inputs,
            weather.size + 0 * mixing[0],
        )

    def _round(self, share: Floats) -> tuple[Estimate, bool]:
        x, count = self.variables, len(self.variables)
        point = np.r_[x, np.log(self.envelope[:2]).ravel()]
        points = point[:, None] + _STEP * np.eye(len(point), len(point) + 1, 1)
        envelopes = np.exp(points[count:]).reshape(2, 3, -1)
        operating = self.operating(points[:count], np.concatenate([envelopes, envelopes[:1]]))
        slopes, by_inputs = self._sweep(operating)
        bound = self.multipliers.bound * (
            1 + _TAIL_WEIGHT * np.nan_to_num(self.multipliers.tail).clip(0, 0.1)
        )
        # The envelope follows the bounds, which follow the envelope.
        feedback = np.clip(slopes[:6, count:], 0, 0.3)
        feedback *= min(1, 0.7 / (np.abs(np.linalg.eigvals(feedback)).max() + 1e-9))
        on_envelope = np.linalg.solve(np.eye(6) - feedback, slopes[:6, :count])
        total = slopes[:, :count] + np.clip(slopes[:, count:], 0, 0.3) @ on_envelope

        resting = self._resting()
        relief = np.tensordot(by_inputs, np.maximum(operating.inputs[0] - resting.inputs[0], 0), 3)
        relief += self.multipliers.by_weather @ (operating.weather - resting.weather)[:, 0]
        at_rest = np.maximum(bound - relief, bound / 4)

        starting = self.multipliers.from_start

        def judged(steps: Floats) -> tuple[Floats, ...]:
            moved = x[:, None] + steps
            free = np.exp(moved[_GAINS:])
            motion = self.duty.motion(self.model, free)
            envelope = (bound[:, None] * np.exp(total @ steps)).reshape(3, 3, -1)
            still = (at_rest[:, None] * np.exp(total[:, :_GAINS] @ steps[:_GAINS])).reshape(
                3, 3, -1
            )
            # A start is at rest, but its multipliers are those of the duty.
            first = starting.reshape(3, 3, 1) * np.sqrt(
                envelope * still / (bound * at_rest).reshape(3, 3, 1)
            )
            loads = (
                np.maximum(
                    motion.feedforward + envelope[2],
                    resting.motion.feedforward + _START_MARGIN * first[2],
                )
                / self.model.limit
            )
            speed = most_speed(self.model, envelope, motion) / self.model.speed_limit
            loads = np.vstack([loads, speed + 1e-9])
            rest_bounds = still[0]
            cost = self.duty.cost(error_bounds(envelope, motion.deviation)[:2], rest_bounds, free)
            overload = np.maximum(np.log(loads / share[:, None]), 0)
            cost += _OVERLOAD_PRICE * (np.hypot(overload, 0.05) - 0.05).sum(axis=0) / 10
            return (
                cost + _GAIN_PRICE * (moved[:3] + moved[6:9]).sum(axis=0),
                np.maximum(envelope, first),
                rest_bounds,
                loads,
            )

        cost, envelope, rest_bounds, loads = (
            value[..., 0] for value in judged(np.zeros((count, 1)))
        )
        is_settled = np.abs(np.log(envelope[:2] / self.envelope[:2])).max() < 0.2
        estimate = Estimate(x, envelope, rest_bounds, loads, float(cost))
        if self.multipliers.is_wild.any():
            # The last step was too bold, or the sweep needs another try.
            self.variables, self._last_step, self._radius = (
                x - self._last_step / 2,
                self._last_step / 2,
                0.7 * self._radius,
            )
            return estimate, False
        if self._rounds >= _WARM_UP - 2:
            step = self._step(lambda steps: judged(steps)[0])
            self.variables, envelope = x + step, judged(step[:, None])[1][..., 0]
        if self._rounds == 1:
            self.variables = np.r_[
                x[:_GAINS], np.log(self.duty.guess(np.exp(x[_GAINS:]), (loads / share).max()))
            ]
            self._widest = np.maximum(_WIDEST * self.envelope, 3 * envelope)
        self.envelope = np.minimum(np.minimum(envelope, 1.4 * self.envelope), self._widest)
        return estimate, bool(is_settled) and self._rounds >= _WARM_UP

    def _step(self, cost: Callable[[Floats], Floats]) -> Floats:
        """A step within each variable's radius, which shrinks when the variable turns back."""
        radius, nudges = (
            self._boldness * self._radius,
            _STEP * np.eye(len(self._radius), len(self._radius) + 1, 1),
        )

        def value_and_slope(step: Floats) -> tuple[float, Floats]:
            steps = step[:, None] + nudges
            values = cost(steps) + 0.03 * (steps**2 / radius[:, None]).sum(axis=0)
            return values[0], (values[1:] - values[0]) / _STEP

        room = np.clip(self._limits - self.variables[:, None], -radius[:, None], radius[:, None])
        step: Floats = minimize(
            value_and_slope,
            0 * radius,
            jac=True,
            bounds=room,
            method="L-BFGS-B",
            options={"maxiter": 20},
        ).x
        turned, pressing = step * self._last_step < 0, np.abs(step) > 0.9 * radius
        self._radius = np.clip(
            radius * np.where(turned, 0.6, np.where(pressing, 1.25, 1)),
            0.01,
            max(_LARGEST_RADIUS * 0.94 ** max(self._rounds - _BOLD_ROUNDS, 0), 0.03),
        )
        self._radius[_GAINS:] = _LARGEST_RADIUS
        self._last_step = step
        return step

    def _resting(self) -> Operating:
        """With each of the duty's variables at its rest value."""
        return self.operating(
            np.r_[self.variables[:_GAINS], np.log(self.duty.rest)][:, None],
            self.envelope[..., None],
        )

    def _start(self) -> Start:
        resting = self._resting()
        remainder, motion = resting.remainder, resting.motion
        held = Envelope._make(
            np.vstack([self.envelope, self.envelope[2] / self._inertia])[..., None]
        )
        load = remainder.load(held, motion, resting.weather)
        state = remainder.at_first_command(
            held, remainder.inputs(held, motion, load), load, self.duty.opening(self.model)
        )
        states, history = np.zeros((3, STATES)), np.zeros((3, ENTRIES))
        states[:, :FREE_STATES] = np.hstack(state[:FREE_STATES])
        history[:, [Entry.POSE, Entry.VELOCITY]] = (
            np.hstack([state.pose_history, state.velocity_history]) ** 2
        )
        history *= self._design.ages[1] + self._design.hold
        states, history, inputs = (
            x[..., AXES, :] * [[[0], [1]], [[1], [1]]] for x in (states, history, resting.inputs[0])
        )
        return Start(
            np.pad(states.reshape(2, -1), ((0, 0), (0, 1))),
            inputs.reshape(len(inputs), 2, -1),
            history.reshape(2, -1),
        )

    def _sweep(self, operating: Operating, caution: float = 0) -> tuple[Floats, Floats]:
        """Improve the multipliers for the first variant. Returns how the logarithm of each bound
        changes towards each other variant, and the bounds' gradient by the inputs."""
        variants = loops(
            self.scenario, self._mixtures, self._corners, self.delays, operating.variants
        )
        ease = min(self._rounds / (_WARM_UP - 1), 1)
        variants = variants._replace(
            slopes=ease * variants.slopes,
            variances=ease * variants.variances,
            couplings=ease * variants.couplings,
        )
        loop = Loop(*(field[0] for field in variants))
        moving = np.setdiff1d(range(ONE), WEATHER)
        decay = -np.linalg.eigvals(loop.rates[..., moving, :][..., moving]).real.max()
        wanted = self._stretch * _HORIZON / max(decay, math.exp(self.variables[:3].min()) / 8)
        if not caution:
            self.horizon = (
                wanted if math.isnan(self.horizon) else (self.horizon**2 * wanted) ** (1 / 3)
            )
        weather = operating.weather[AXES, 0] * [[0, 1], [1, 1]]
        inputs = operating.inputs[:, :, AXES].reshape(*operating.inputs.shape[:2], 2, -1)
        by_loop, by_inputs = self.multipliers.improve(
            loop, inputs[0], weather, self.horizon, self._start(), caution
        )
        if self._rounds > _WARM_UP and not self.multipliers.is_wild.any():
            growth = np.clip((self.multipliers.tail.max() / _TAIL) ** 0.04, 0.97, 1.06)
            self._stretch = float(np.clip(self._stretch * growth, 1, _MOST_STRETCH))
        values = sum(
            gradient.reshape(len(gradient), -1) @ field.reshape(len(field), -1).T
            for gradient, field in zip((*by_loop, by_inputs), (*variants, inputs), strict=True)
        )
        values += self.multipliers.by_weather @ operating.weather
        slopes = np.subtract(values[:, 1:], values[:, :1]) / _STEP / self.multipliers.bound[:, None]
        return np.clip(np.nan_to_num(slopes), -5, 5), by_inputs.reshape(
            *by_inputs.shape[:2], 4, -1
        )[:, :, 1:]
