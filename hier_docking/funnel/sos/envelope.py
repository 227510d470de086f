"""Chooses what to assume of the ship's error. A poor choice costs tightness, never soundness."""

from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import product

import numpy as np

from hier_docking.arrays import Floats
from hier_docking.errors import CertificateError, NoControllerError
from hier_docking.funnel.sos.tube import best_tube
from hier_docking.verify.exact import Rationals, rationals
from hier_docking.verify.sos_ship import Channels, Envelope, Ship

#: Only the error itself matters to the games, and not its rate.
WEIGHTS = (1.0, 0.0)

# Shares of the most feedback that could be of use, and velocity errors in units of the jump.
_SHARES = (1.0, 0.6, 0.35, 0.15)
_RATES = (1.6, 2.4)
# The most gain on the velocity error, times the hold and times the whole lag.
_GAIN_BY_HOLD, _GAIN_BY_LAG = 0.35, 0.7
_ROUNDNESS = 0.03
# The alternation brings a linear design that is this far over its limits back within them.
_HOPEFUL_LOAD = 1.1
_ASKEW_SLACK, _RATE_SLACK = 1.1, 1.02
_PUSH_ROUNDS, _PUSH_SLACK = 20, 1.02


@dataclass(frozen=True, eq=False)
class _Estimate:
    shares: Floats
    rates: Floats
    channels: Channels
    #: Lower is better: first how far the linear design is over its limits, and then its bounds.
    score: tuple[float, float]


def choose_channels(ship: Ship) -> Channels:
    """The envelope under which a linear design, which is quick to estimate, does best."""
    estimates: list[_Estimate] = []
    refusal = ""

    def attempt(shares: Floats, rates: Floats) -> None:
        nonlocal refusal
        try:
            estimates.append(_estimate(ship, shares, rates))
        except CertificateError as error:
            refusal = refusal if rates.min() > _RATES[0] else str(error)

    for share, rate in product(_SHARES, _RATES):
        attempt(np.full(2, share), np.full(2, rate))
    if not estimates:
        raise NoControllerError(refusal)
    for channel in (1, 0):
        best = min(estimates, key=lambda estimate: estimate.score)
        change = np.eye(2)[channel]
        for factor in (0.6, 1.5):
            attempt(np.minimum(best.shares * factor**change, 1), best.rates)
    return min(estimates, key=lambda estimate: estimate.score).channels


def tightened(channels: Channels, bounds: Floats) -> Channels:
    """The envelope drawn in around a funnel with these bounds (channel, error or rate)."""
    old = channels.envelope
    envelope = replace(
        old,
        askew=min(old.askew, Fraction(_ASKEW_SLACK * bounds[1, 0])),
        rate=np.minimum(old.rate, rationals(_RATE_SLACK * bounds[:, 1])),
        push=0 * old.push,
    )
    return _settled(channels.ship, envelope)


def _estimate(ship: Ship, shares: Floats, rates: Floats) -> _Estimate:
    channels = _settled(ship, _envelope(ship, shares, rates))
    tubes = [best_tube(channels.problem(i), np.array(WEIGHTS), _ROUNDNESS) for i in range(2)]
    excess = sum(max(tube.load - _HOPEFUL_LOAD, 0.0) for tube in tubes)
    return _Estimate(shares, rates, channels, (excess, tubes[0].bound[0] ** 2 * tubes[1].bound[0]))


def _envelope(ship: Ship, shares: Floats, rates: Floats) -> Envelope:
    per_axis = (ship.limit / np.diag(ship.mass)).astype(float)
    thrust = np.array([per_axis[:2].min(), per_axis[2]])
    period, jump = float(ship.dwell), ship.jump.astype(float)
    # A vessel at rest measures the current and the noise, and has to be admitted.
    at_rest = 1.001 * (ship.current + ship.twist_noise).astype(float)
    admitted = np.maximum(np.maximum(at_rest, jump / 4), 1e-3 * thrust * period)
    kick = np.maximum(jump, admitted + at_rest)
    most_gain = min(_GAIN_BY_HOLD / ship.hold, _GAIN_BY_LAG / ship.lag) / ship.authority
    command = shares * np.minimum(1.1 * thrust, 1.5 * kick * min(most_gain, 30 / period))
    rate = rates * kick + 2 * (ship.drift.astype(float) + at_rest)
    askew = min(2.5 * rate[1] ** 2 / command[1], 1.0)
    # The funnel holds a velocity error of `kick` alone, so the feedback limit caps the gain.
    gain = 1.001 * command / kick
    return Envelope(Fraction(askew), *map(rationals, (rate, command, 0 * rate, gain, admitted)))


def _settled(ship: Ship, envelope: Envelope) -> Channels:
    """The push depends a little on itself, through the age of a measurement."""
    for _ in range(_PUSH_ROUNDS):
        channels = Channels(ship, envelope)
        push: Rationals = channels.push
        if all(push < envelope.push):
            return channels
        least = 1e-6 * envelope.command.astype(float)
        envelope = replace(envelope, push=rationals(push.astype(float) * _PUSH_SLACK + least))
    raise CertificateError("the loop is too slow for the law to cancel drag and turning")
