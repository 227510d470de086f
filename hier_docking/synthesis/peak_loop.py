"""The peak law and its proof for a scenario: designed or taken from the cache, and rechecked."""

import math
from dataclasses import replace

import numpy as np

from hier_docking.arrays import Floats
from hier_docking.controller.funnel import ErrorBound, Funnel, Speeds
from hier_docking.controller.tube.proof import Proof
from hier_docking.controller.tube.uncertainty import Uncertainty
from hier_docking.errors import CertificateError, NoControllerError
from hier_docking.funnel.peak.design import Designer, Loop
from hier_docking.funnel.peak.duty import Cruise, Room, widest
from hier_docking.model.geometry import clearance
from hier_docking.model.scenario import Scenario
from hier_docking.synthesis import cache
from hier_docking.synthesis.settings import Pace
from hier_docking.synthesis.tuning import roomiest_pose, target_box
from hier_docking.verify.peak.funnel import check_loop

REST: Speeds = ((0.0, 0.0),) * 3
# A design must leave this share of each limit, or the tables would hardly move.
_MOST_LOAD = 0.997
_MOST_DESIGNS = 3


class TooRoughError(NoControllerError):
    """The best law that was found cannot hold the berth. `designer` tells what stands in the
    way, and `proof` may still hold in less weather."""

    def __init__(self, reason: str, designer: Designer, proof: Proof | None) -> None:
        super().__init__(reason)
        self.designer, self.proof = designer, proof


def berth_room(scenario: Scenario) -> Room:
    """A large target counts as a modest one, so that the bound also suits passages and goals."""
    length, target = scenario.vessel.length, scenario.target
    along, across, heading = target_box(target)[1]
    turn = np.array(target.heading_arc or (0, math.pi / 2)) - target.bearing
    if np.ptp(turn) > 1 or 0.2 < abs(math.sin(turn.mean())) < 0.98:
        along = across = min(along, across) / math.sqrt(2)
    elif abs(math.sin(turn.mean())) > 0.5:
        along, across = across, along
    errors = np.minimum([along, across, heading], [length / 2, length / 2, 0.3]).clip(1e-6)
    gap = float(clearance(scenario, roomiest_pose(scenario)))
    arm = float(np.hypot(*scenario.outline.T).max())
    return Room(errors[:, None], min(gap, length) if gap > 0 else length, arm)


def peak_loop(scenario: Scenario, room: Room, pace: Pace | None) -> tuple[Funnel, Proof]:
    """For checked plans, or for replaying a table at this pace. The funnel holds only the law
    and the certificate. Raises TooRoughError if the force does not suffice."""
    options = {"peak": [*room.errors.flat, *room[1:]], "checks_plans": pace is None}
    key = cache.key(scenario, pace or Pace(0, REST, ()), options)
    if funnel := cache.load(key):
        try:
            return funnel, check_loop(scenario, funnel)
        except (CertificateError, LookupError, TypeError, ValueError):
            pass  # A damaged entry is designed again.
    funnel, proof = _designed(scenario, room, pace)
    cache.store(key, funnel)
    return funnel, proof


def _designed(scenario: Scenario, room: Room, pace: Pace | None) -> tuple[Funnel, Proof]:
    if pace is None:
        designer = Designer.for_cruise(scenario, room)
    else:
        designer = Designer.for_replay(scenario, pace.period, pace.speeds, rest_weight=0.3)
    proof = None
    for attempt in range(_MOST_DESIGNS):
        if designer.is_hopeless:
            break
        try:
            loop = designer.certified()
        except NoControllerError:
            designer.retune(None)
            continue
        proof = Proof(loop.remainder, loop.weights)
        uniform = proof.uniform(pace.speeds if pace else REST)
        if uniform is not None and uniform[1].loads.max() <= _MOST_LOAD:
            return _as_funnel(scenario, room, loop, uniform[1].bounds, checks_plans=pace is None)
        if attempt + 1 < _MOST_DESIGNS:
            designer.retune(uniform and uniform[1].loads[:4, 0])
    reason = "to hold station" if pace is None else "for the planner's speeds"
    raise TooRoughError(f"no law was found whose force suffices {reason}", designer, proof)


def _as_funnel(
    scenario: Scenario, room: Room, loop: Loop, bounds: Floats, checks_plans: bool
) -> tuple[Funnel, Proof]:
    design, model, length = loop.remainder.design, Uncertainty.of(scenario), scenario.vessel.length
    speed = min(2 * Cruise.of(model, design.knot, length, room).speed, model.speed_limit)
    position, heading = widest(bounds, length)[:, 0] + design.noise
    position += speed * (design.ages[1] - design.ages[0])
    reach = (2 * float(position),) * 2 + (min(2 * float(heading) + 0.05, 3.0),)
    design = replace(design, reach=reach)
    proof = Proof(replace(loop.remainder, design=design), loop.weights)
    certificate = proof.as_data() | {"multipliers": loop.certificate.as_data()}
    if checks_plans:
        certificate["top_speeds"] = [float(x) for x in (speed, speed / 2, speed / length)]
    return Funnel("peak", 0.0, REST, ErrorBound(0.0, 0.0), design.as_data(), certificate), proof
