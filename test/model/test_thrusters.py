import itertools
import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from pydantic import ValidationError

from hier_docking.controller.allocation import Allocator
from hier_docking.errors import InputError
from hier_docking.model.loading import load_vessel
from hier_docking.model.thrusters import Thruster, box_load, deliverable_box

CORNERS = np.array(list(itertools.product((1, -1), repeat=3)))


def unit(name, kind, x, y, limit=1, **more):
    return Thruster(name=name, type=kind, position=(x, y), limit=limit, **more)


SIMPLE = (
    unit("main", "fixed", -1, 0, 4),
    unit("bow", "tunnel", 2, 0),
    unit("aft", "tunnel", -2, 0),
)


def delivered(units, thrust):
    x, y = np.array([u.position for u in units]).T
    return np.array([*thrust.sum(axis=0), (x * thrust[:, 1] - y * thrust[:, 0]).sum()])


def assert_box_is_delivered(units):
    allocator, box = Allocator(units), np.array(deliverable_box(units))
    for force in CORNERS * box:
        thrust = allocator.allocate(force)
        assert allocator.share(force) == 1
        assert delivered(units, thrust) == pytest.approx(force, rel=1e-7)
        for u, angle, (forward, starboard) in zip(units, allocator.angles, thrust, strict=True):
            assert math.hypot(forward, starboard) <= u.limit
            if u.type != "azimuth" or u.slew_rate:
                across = starboard * math.cos(angle) - forward * math.sin(angle)
                assert across == pytest.approx(0, abs=1e-9 * u.limit)
    assert box_load(units, 1.01 * box) > 1


def test_box_of_a_layout_worked_by_hand():
    # Each tunnel gives Y / 2 +- N / 4.
    assert deliverable_box(SIMPLE) == pytest.approx((4, 1, 2), rel=2e-3)


@pytest.mark.parametrize("name", ["enterprise", "drillship"])
def test_shipped_layouts_deliver_their_box_with_no_unit_turning(name):
    assert_box_is_delivered(load_vessel(name).thrusters)


@given(st.integers(0, 10**6), st.integers(2, 6), st.sampled_from([1, 60]))
def test_any_layout_delivers_its_box(seed, count, size):
    rng = np.random.default_rng(seed)
    kinds = [("tunnel", {}), ("fixed", {}), ("azimuth", {}), ("azimuth", {"slew_rate": 1})]
    units = tuple(
        unit(f"u{i}", kind, *size * rng.uniform(-1, 1, 2), size**3 * rng.uniform(0.2, 2), **more)
        for i, (kind, more) in enumerate(kinds[k] for k in rng.integers(4, size=count))
    )
    try:
        deliverable_box(units)
    except InputError:
        assume(False)
    assert_box_is_delivered(units)


@pytest.mark.parametrize(
    ("units", "missing"),
    [
        (SIMPLE[1:], r"\(bow, aft\).*no independent surge force$"),
        (SIMPLE[:2], r"\(main, bow\).*no independent sway force or yaw moment"),
        ((unit("pod", "azimuth", 0, 0),), r"\(pod\).*no independent yaw moment"),
    ],
)
def test_a_layout_that_cannot_span_three_axes_is_refused_by_name(units, missing):
    with pytest.raises(InputError, match=missing):
        deliverable_box(units)


@pytest.mark.parametrize("size", [10, 1e307])
def test_a_demand_beyond_the_thrusters_keeps_its_direction(size):
    thrust = Allocator(SIMPLE).allocate(size * np.array([2, 1, -2]))
    assert delivered(SIMPLE, thrust) == pytest.approx([2, 1, -2])


@pytest.mark.parametrize("bad", [math.nan, math.inf])
def test_a_demand_that_is_not_finite_gets_no_thrust(bad):
    assert not Allocator(SIMPLE).allocate([1, bad, 0]).any()


def test_a_lost_thruster_is_left_out_and_the_rest_keep_their_angles():
    units = load_vessel("drillship").thrusters
    allocator = Allocator(units, lost=["bow_port"])
    thrust = allocator.allocate([0.5, -0.4, 0.3])
    assert not thrust[1].any()
    assert delivered(units, thrust) == pytest.approx([0.5, -0.4, 0.3])
    assert allocator.angles == Allocator(units).angles


def test_a_loss_that_cannot_be_made_good_is_refused():
    with pytest.raises(InputError, match="surge force"):
        Allocator(SIMPLE, lost=["main"])
    with pytest.raises(InputError, match="no thruster is named 'mian'"):
        Allocator(SIMPLE, lost=["mian"])


def test_only_an_azimuth_slews():
    with pytest.raises(ValidationError, match="no slew_rate"):
        unit("bow", "tunnel", 1, 0, slew_rate=1)
