"""A few vessels of which every possible one is a mixture: equation (14)."""

from itertools import product
from typing import NamedTuple

import numpy as np

from hier_docking.model.scenario import Scenario

# A lag that may be under this share of the most is treated as one that may be zero.
_FLEETING = 0.2
# The ends of a range are moved out by this share, for the rounding of the quotients.
_ROUNDING = 1e-12


class Vertex(NamedTuple):
    """One axis's inertia and thrust, as shares of the modelled ones, and its lag. A fleeting
    vertex stands for every lag up to its own."""

    inertia: float
    gain: float
    lag: float
    is_fleeting: bool


class Mixture(NamedTuple):
    """The vertices of one axis, and half the distance between two neighbours in each constant.

    An axis's equation is divided by a factor from one to `shrinking`, so that its inertia is the
    least or its gain is. Two neighbours then differ in one of them only.
    """

    vertices: list[Vertex]
    inertia: float
    gain: float
    lag: float
    shrinking: float


def mixture(scenario: Scenario, gains: int, lags: int) -> Mixture:
    """With this many steps across the gain's range and the lag's, from light, strong and quick."""
    errors, (quick, slow) = scenario.loop.errors, scenario.vessel.lags
    mass, thrust = (
        error * (1 + _ROUNDING) + _ROUNDING * bool(error) for error in (errors.mass, errors.thrust)
    )
    path = [(1 - mass, gain) for gain in np.linspace(1 + thrust, 1 - thrust, gains + 1).tolist()]
    path = list(dict.fromkeys([*path, (1 + mass, 1 - thrust)]))
    least = max(quick, _FLEETING * slow)
    nodes = [(lag, False) for lag in dict.fromkeys(np.linspace(least, slow, lags + 1).tolist())]
    nodes = [(least, True)] * (quick < least) + nodes
    return Mixture(
        [Vertex(*constants, *lag) for constants, lag in product(path, nodes)],
        inertia=mass,
        gain=thrust / gains,
        lag=(slow - least) / lags / 2,
        shrinking=min((1 + mass) / (1 - mass), (1 + thrust) / (1 - thrust)),
    )
