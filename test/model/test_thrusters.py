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
from hier_docking.model.thrusters import Thruster, box_load, deliverable_box, unproved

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
    inside = np.random.default_rng(0).uniform(-1, 1, (8, 3))
    for force in np.vstack([CORNERS, np.eye(3), -np.eye(3), inside]) * box:
        thrust = allocator.allocate(force)
        assert allocator.share(force) == 1
        assert delivered(units, thrust) == pytest.approx(force, abs=1e-7 * box.max())
        for u, angle, (forward, starboard) in zip(units, allocator.angles, thrust, strict=True):
            if angle is None or allocator.slewing:
                assert math.hypot(forward, starboard) <= u.ahead * (1 + 1e-9)
            else:
                along = forward * math.cos(angle) + starboard * math.sin(angle)
                across = starboard * math.cos(angle) - forward * math.sin(angle)
                assert u.astern - 1e-9 * u.ahead <= along <= u.ahead * (1 + 1e-9)
                assert across == pytest.approx(0, abs=1e-9 * u.ahead)
    assert allocator.slewing or box_load(units, 1.01 * box) > 1


def test_box_of_a_layout_worked_by_hand():
    # Each tunnel gives Y / 2 +- N / 4.
    assert deliverable_box(SIMPLE) == pytest.approx((4, 1, 2), rel=2e-3)


@pytest.mark.parametrize("name", ["enterprise", "drillship", "drillship_mclab", "wamv_vrx"])
def test_shipped_layouts_deliver_their_box_with_no_unit_turning(name):
    assert_box_is_delivered(load_vessel(name).thrusters)
    assert not unproved(load_vessel(name).thrusters)


@given(st.integers(0, 10**6), st.integers(2, 6), st.sampled_from([1, 60]))
def test_any_layout_delivers_its_box(seed, count, size):
    rng = np.random.default_rng(seed)
    kinds = [("tunnel", {}), ("fixed", {}), ("azimuth", {}), ("azimuth", {"slew_rate": 1})]

    def limit():
        ahead = size**3 * rng.uniform(0.2, 2)
        return ahead if seed % 2 else (-ahead * rng.choice([0, 0.6, 1]), ahead)

    units = tuple(
        unit(f"u{i}", kind, *size * rng.uniform(-1, 1, 2), limit(), **more)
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


def test_the_weaker_way_bounds_the_box_but_not_the_allocator():
    units = (unit("main", "fixed", -1, 0, (-1, 4)), *SIMPLE[1:])
    assert deliverable_box(units) == pytest.approx((1, 1, 2), rel=2e-3)
    assert delivered(units, Allocator(units).allocate([4, 0, 0])) == pytest.approx([4, 0, 0])
    assert delivered(units, Allocator(units).allocate([-4, 0, 0])) == pytest.approx([-1, 0, 0])


def test_units_that_cannot_reverse_work_against_each_other_only_as_needed():
    # The unit at 120 degrees gives the sway, and the first cancels its surge.
    units = (
        *(unit(f"u{a}", "fixed", 0, 0, (0, 1), angle_deg=a) for a in (0, 120, 240)),
        unit("bow", "tunnel", 2, 0),
    )
    thrust = np.hypot(*Allocator(units).allocate([0, 0.4, 0]).T)
    assert thrust == pytest.approx([0.4 / math.sqrt(3), 0.8 / math.sqrt(3), 0, 0], abs=1e-9)
    assert not Allocator(units).allocate([0, 0, 0]).any()


def test_direct_allocation_has_no_jump():
    allocator, turn = Allocator(load_vessel("drillship_mclab").thrusters), np.arange(0, 7, 0.01)
    forces = np.column_stack([np.cos(turn), np.sin(turn), np.sin(3 * turn)])
    assert np.abs(np.diff([allocator.allocate(force) for force in forces], axis=0)).max() < 0.1


def test_angles_are_found_for_azimuths_that_cannot_reverse():
    shipped = load_vessel("drillship_mclab").thrusters
    units = tuple(u.model_copy(update={"angle_deg": None}) for u in shipped)
    assert Allocator(units).angles == pytest.approx(Allocator(shipped).angles)
    short = Allocator(shipped, lost=["stern_center"])
    assert not short.slewing
    assert delivered(units, short.allocate([0.5, -0.5, 0.5])) == pytest.approx([0.5, -0.5, 0.5])


def test_a_layout_that_cannot_brake_is_refused():
    with pytest.raises(InputError, match="no independent force astern, since"):
        deliverable_box((unit("main", "fixed", -1, 0, (0, 4)), *SIMPLE[1:]))


@pytest.mark.parametrize("limit", [(1, 2), (2, -1), (0, 0), (-1, 0)])
def test_a_pair_of_limits_is_signed(limit):
    with pytest.raises(ValidationError, match="astern, ahead"):
        unit("bow", "tunnel", 1, 0, limit)


@pytest.mark.parametrize("limit", [500, (0, 500)])
def test_two_azimuths_slew_about_a_bias_and_say_so(limit):
    units = tuple(unit(f"u{x}", "azimuth", x, 0, limit, slew_rate=0.6) for x in (1.8, -1.8))
    allocator = Allocator(units)
    assert "slewing lies outside the proof" in unproved(units)
    assert allocator.angles == pytest.approx((math.pi, 0))
    assert_box_is_delivered(units)
    for force in CORNERS * deliverable_box(units):
        turn = allocator.setpoints(force).angles - allocator.angles
        assert np.abs(turn).max() < math.radians(36)
    for force in CORNERS * [450, 550, 550]:  # The bias gives way to a large demand.
        thrust = allocator.allocate(force)
        assert delivered(units, thrust) == pytest.approx(force)
        assert np.hypot(*thrust.T).max() <= 500 + 1e-6


def test_one_slewing_azimuth_needs_a_stated_limit():
    units = unit("pod", "azimuth", -1, 0, slew_rate=1), unit("bow", "tunnel", 1, 0)
    with pytest.raises(InputError, match="state a force_limit"):
        deliverable_box(units)
    assert box_load(units, (0.3, 0.3, 0.3)) < 1
