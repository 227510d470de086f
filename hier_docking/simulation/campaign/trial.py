"""One run of a campaign: drawn from its seed alone, sailed, and judged."""

import math
from dataclasses import dataclass

import numpy as np

from hier_docking.arrays import Floats
from hier_docking.controller.controller import Controller
from hier_docking.controller.plan import Plan
from hier_docking.errors import NoControllerError
from hier_docking.model.geometry import in_target
from hier_docking.simulation import planar
from hier_docking.simulation.campaign import loop
from hier_docking.simulation.campaign.adversary import TACTICS, draw_adversary
from hier_docking.simulation.campaign.sweep import least_clearance

VIOLATIONS = ("bound", "force", "contact", "target")

_LEAST_STEPS_PER_COMMAND = 3
_PERIODS_AT_REST = 5
_START_ATTEMPTS = 1000
_BISECTIONS = 8
_OWN_START_SHARE = 0.05
# Runs that begin in open water pass through more phases, so they are drawn more often.
_OPEN_WATER_WEIGHT = 4


@dataclass(frozen=True)
class Trial:
    """Shares are of the error bound, and `force` is the peak along each axis."""

    seed: int
    start: tuple[float, ...]
    tactic: str
    violations: tuple[str, ...]
    position_share: float
    heading_share: float
    force: tuple[float, ...]
    force_share: float
    clearance: float
    time_to_dock: float | None


class Trials:
    """Runs a controller against a current and wind of `scale` times the certified bounds."""

    def __init__(self, controller: Controller, scale: float = 1.0) -> None:
        self._controller = controller
        self._scenario = controller.scenario
        self.rig = _rig(controller, scale)
        self._sail = loop.compiled(controller.funnels[0].law.kernel)
        self._winning = [np.flatnonzero(phase.table.winning) for phase in controller.phases]
        weights = np.array([_OPEN_WATER_WEIGHT if p.funnel == 0 else 1 for p in controller.phases])
        weights *= [len(cells) > 0 for cells in self._winning]
        if not weights.any():
            raise NoControllerError("this controller has no winning cell to start from")
        self._phase_shares = weights / weights.sum()

    def run(self, seed: int) -> Trial:
        rng = np.random.default_rng(seed)
        plan, voyage = self.draw(rng)
        track = self._sail(self.rig, voyage, rng)
        # Far beyond the certified disturbance the plant can diverge; what came before counts.
        if diverged := not np.isfinite(track[-1]).all():
            track = np.nan_to_num(track[: max(np.isfinite(track).all(axis=1).argmin(), 1)])
        peaks = np.array([np.abs(column).max() for column in track.T[loop.POSITION_SHARE :]])
        force_share = float((peaks[2:] / self._scenario.limit).max())
        tolerance = self.rig.bounds[:, 0].min() / 20
        clearance = least_clearance(self._scenario, track, track[:, loop.SWEPT], tolerance)
        docked = self._time_to_dock(track)
        broken = (
            diverged or peaks[:2].max() > 1,
            force_share >= 1,  # the law clips, so to reach the limit is to have asked for more
            clearance <= 0,
            docked is None or docked > plan.end_time + self.rig.dt,
        )
        return Trial(
            seed=seed,
            start=tuple(voyage.start.tolist()),
            tactic=TACTICS[voyage.adversary.tactic],
            violations=tuple(kind for kind, yes in zip(VIOLATIONS, broken, strict=True) if yes),
            position_share=float(peaks[0]),
            heading_share=float(peaks[1]),
            force=tuple(peaks[2:].tolist()),
            force_share=force_share,
            clearance=clearance,
            time_to_dock=docked,
        )

    def draw(self, rng: np.random.Generator) -> tuple[Plan, loop.Voyage]:
        """A winning start with its plan, a plant at a corner of the model error, and a foe."""
        start = self._winning_start(rng)
        plan = self._controller.start(start).plan
        factors = 1 + self._scenario.loop.errors.mass * rng.choice((-1, 1), 3)
        period = max(funnel.period for funnel in self._controller.funnels)
        return plan, loop.Voyage(
            plant=np.array(planar.coefficients(self._scenario.vessel, factors)),
            rows=plan.rows,
            start=start,
            steps=math.ceil((plan.end_time + _PERIODS_AT_REST * period) / self.rig.dt),
            adversary=draw_adversary(period, rng),
        )

    def _winning_start(self, rng: np.random.Generator) -> Floats:
        """Now and then the scenario's own start; else anywhere in a winning cell."""
        own = self._scenario.start
        if own and rng.random() < _OWN_START_SHARE and self._controller.is_winning(own.state):
            return own.state
        for _ in range(_START_ATTEMPTS):
            index = rng.choice(len(self._winning), p=self._phase_shares)
            phase = self._controller.phases[index]
            grid = phase.table.grid
            cell = np.unravel_index(rng.choice(self._winning[index]), grid.shape)
            pose = grid.lower + (cell + rng.random(3)) * grid.width
            at_rest = np.concatenate([pose, np.zeros(3)])
            if self._controller.is_winning(at_rest):
                return at_rest if rng.random() < 0.5 else self._moving(pose, phase.funnel, rng)
        raise NoControllerError("no winning start was found in this controller's tables")

    def _moving(self, pose: Floats, funnel: int, rng: np.random.Generator) -> Floats:
        """A state at this pose whose velocity is at the edge of what is winning."""
        low, high = np.transpose(self._controller.funnels[funnel].speeds)
        inside, outside = np.zeros(3), 4 * (low + (high - low) * rng.uniform(-0.2, 1.2, 3))
        for _ in range(_BISECTIONS):
            middle = (inside + outside) / 2
            if self._controller.is_winning(np.concatenate([pose, middle])):
                inside = middle
            else:
                outside = middle
        return np.concatenate([pose, inside])

    def _time_to_dock(self, track: Floats) -> float | None:
        """When the vessel entered the target for the last time, if it ended there."""
        outside = np.flatnonzero(~in_target(self._scenario.target, track))
        entered = int(outside[-1]) + 1 if len(outside) else 0
        return entered * self.rig.dt if entered < len(track) else None


def _rig(controller: Controller, scale: float) -> loop.Rig:
    scenario, funnels = controller.scenario, controller.funnels
    timing, noise = scenario.loop, scenario.loop.noise
    current, wind = scale * np.array([scenario.disturbance.current, scenario.disturbance.wind])
    pose_noise = noise.position, noise.position, noise.heading
    velocity_noise = noise.velocity, noise.velocity, noise.yaw_rate
    needed = math.ceil(1 / timing.rate / planar.longest_step(scenario.vessel))
    hold = max(needed, _LEAST_STEPS_PER_COMMAND)
    return loop.Rig(
        parameters=np.concatenate([funnel.law.parameters for funnel in funnels], dtype=float),
        offsets=np.cumsum([0] + [len(funnel.law.parameters) for funnel in funnels]),
        bounds=np.array([(funnel.bound.position, funnel.bound.heading) for funnel in funnels]),
        sizes=np.concatenate([current, wind, current, pose_noise, velocity_noise], dtype=float),
        dt=1 / timing.rate / hold,
        hold=hold,
        delay=float(timing.delay * timing.rate * hold),
        radius=float(np.hypot(*scenario.outline.T).max()),
    )
