"""One run of a campaign: drawn from its seed alone, sailed, and judged."""

import math
from dataclasses import dataclass

import numpy as np

from hier_docking.arrays import Floats
from hier_docking.controller.controller import Controller
from hier_docking.controller.plan import FUNNEL, Plan
from hier_docking.controller.run import Run
from hier_docking.model.geometry import in_target
from hier_docking.simulation.campaign import loop
from hier_docking.simulation.campaign.adversary import TACTICS
from hier_docking.simulation.campaign.chances import draw_adversary, draw_vessel
from hier_docking.simulation.campaign.courses import Courses
from hier_docking.simulation.campaign.response import impulse_response
from hier_docking.simulation.campaign.sweep import least_clearance

VIOLATIONS = ("bound", "force", "speed", "contact", "target")

_HELD_SHARE = 0.2
_CLEARANCE_TOLERANCE = 0.05  # of the narrowest position bound


@dataclass(frozen=True)
class Trial:
    """Shares are of the error bound at the same instant, and `force` is the peak on each axis.

    The position's share is given for the whole run, for the time under way, and for the time
    after the plan has arrived. `held_at` is when a hold was asked for.
    """

    seed: int
    start: tuple[float, ...]
    held_at: float | None
    tactic: str
    violations: tuple[str, ...]
    position_share: float
    heading_share: float
    share_under_way: float | None
    share_at_berth: float | None
    force: tuple[float, ...]
    force_share: float
    speed: float
    clearance: float
    time_to_dock: float | None


class Trials:
    """Runs a controller against a current and wind of `scale` times the certified bounds."""

    def __init__(self, controller: Controller, scale: float = 1.0) -> None:
        self._controller, self._scenario, self._scale = controller, controller.scenario, scale
        self.rig = loop.rig_for(controller, scale)
        self._sail = loop.compiled(controller.funnels[0].law.kernel)
        self._courses = Courses(controller)
        self._responses: dict[bytes, Floats] = {}

    def run(self, seed: int) -> Trial:
        rng = np.random.default_rng(seed)
        plan, passage = self.draw(seed, rng)
        return self._judge(seed, plan, passage, self._sail(self.rig, passage, rng))

    def draw(self, seed: int, rng: np.random.Generator) -> tuple[Plan, loop.Passage]:
        """The plan as it is sailed in the end, and all else that makes up the run."""
        course, rate = self._courses.of(seed), self._scenario.loop.rate
        plan, held_at = course.plan, math.inf
        if rng.random() < _HELD_SHARE:
            held_at = float(rng.choice(course.hold_times))
            plan = course.held(self._controller, held_at)
        # The adversary strikes once in every length of the response, and last when the run ends.
        response = self._response(plan.rows[-1])
        holds = math.ceil(plan.end_time * rate + len(response) * rng.uniform(1.5, 3))
        earlier = rng.integers(holds // len(response)) if rng.random() < 0.5 else 0
        when = float(holds - earlier * len(response)) / rate
        strike = when, float(plan.reference(when)[2])
        return plan, loop.Passage(
            plant=np.array(draw_vessel(self._scenario, rng).parameters),
            start=course.start,
            rows=course.plan.rows,
            amended=plan.rows,
            amended_at=held_at,
            holds=holds,
            adversary=draw_adversary(
                self._scenario, self._scale, response, strike, course.drift, rng
            ),
        )

    def _response(self, rest: Floats) -> Floats:
        if (key := rest[FUNNEL:].tobytes()) not in self._responses:
            self._responses[key] = impulse_response(self._sail, self.rig, self._scenario, rest)
        return self._responses[key]

    def _judge(self, seed: int, plan: Plan, passage: loop.Passage, track: Floats) -> Trial:
        scenario = self._scenario
        # Far beyond the certified disturbance the plant can diverge; what came before counts.
        if diverged := not np.isfinite(track[-1]).all():
            track = np.nan_to_num(track[: max(np.isfinite(track).all(axis=1).argmin(), 1)])
        times: Floats = np.arange(len(track), dtype=float) * self.rig.dt
        bounds = Run(self._controller, plan).bounds(times)
        position = track[:, loop.POSITION_ERROR] / bounds[:, 0]
        heading = track[:, loop.HEADING_ERROR] / bounds[:, 1]
        arrival = int(np.searchsorted(times, plan.end_time))
        force = np.array([np.abs(track[:, loop.FORCE + axis]).max() for axis in range(3)])
        force_share, speed = float((force / scenario.limit).max()), track[:, loop.SPEED].max()
        tolerance = _CLEARANCE_TOLERANCE * bounds[:, 0].min()
        clearance = least_clearance(scenario, track, track[:, loop.SWEPT], tolerance)
        docked = self._time_to_dock(track) if plan.arrives else None
        broken = (
            diverged or max(position.max(), heading.max()) > 1,
            force_share >= 1,  # the law clips, so to reach the limit is to have asked for more
            speed > (scenario.speed_limit or math.inf),
            clearance <= 0,
            plan.arrives and (docked is None or docked > plan.end_time + self.rig.dt),
        )
        return Trial(
            seed=seed,
            start=tuple(passage.start.tolist()),
            held_at=passage.amended_at if math.isfinite(passage.amended_at) else None,
            tactic=TACTICS[passage.adversary.tactic],
            violations=tuple(kind for kind, yes in zip(VIOLATIONS, broken, strict=True) if yes),
            position_share=float(position.max()),
            heading_share=float(heading.max()),
            share_under_way=_largest(position[:arrival]),
            share_at_berth=_largest(position[arrival:]) if plan.arrives else None,
            force=tuple(force.tolist()),
            force_share=force_share,
            speed=float(speed),
            clearance=clearance,
            time_to_dock=docked,
        )

    def _time_to_dock(self, track: Floats) -> float | None:
        """When the vessel entered the target for the last time, if it ended there."""
        outside = np.flatnonzero(~in_target(self._scenario.target, track))
        entered = int(outside[-1]) + 1 if len(outside) else 0
        return entered * self.rig.dt if entered < len(track) else None


def _largest(shares: Floats) -> float | None:
    return float(shares.max()) if len(shares) else None
