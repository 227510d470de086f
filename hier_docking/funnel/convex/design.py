"""From a scenario and the reference's speeds to a convex funnel."""

from typing import Any

import numpy as np

from hier_docking.arrays import Floats
from hier_docking.controller.funnel import ErrorBound, Funnel, Speeds
from hier_docking.errors import NoControllerError
from hier_docking.funnel.convex import inequalities as lmi
from hier_docking.funnel.convex.budget import Conditions
from hier_docking.funnel.convex.search import Proposal, propose
from hier_docking.funnel.convex.storage import solve_storage
from hier_docking.funnel.solver import choose_solver
from hier_docking.model.scenario import Scenario

_AXES = (("surge", "N"), ("sway", "N"), ("yaw", "N m"))
# Claims are rounded up by this factor, so that they hold in exact arithmetic.
_UP = 1 + 1e-9
# A funnel covers disturbances this many times their bounds. One that is entered from another
# needs more to spare, or the error would approach it without ever being inside.
_SLACK, _HANDOVER_SLACK = 1.0005, 1.12


def design_convex_funnel(
    scenario: Scenario,
    period: float,
    speeds: Speeds,
    *,
    force_share: float = 1.0,
    hands_over: bool = False,
    gains_of: Funnel | None = None,
) -> Funnel:
    """The tightest funnel found within `force_share` of the force limit, not yet rechecked.

    Funnels that hand over to each other share their gains.
    """
    conditions = Conditions(scenario, period, speeds)
    if period < 4 * conditions.lag:
        raise NoControllerError(
            f"planner.period ({period:g} s) is too short for a loop that lags by "
            f"{conditions.lag:.3g} s; make it at least {4.01 * conditions.lag:.3g} s"
        )
    gains = None
    if gains_of is not None:
        gains = np.array([[c["kp"], c["kd"]] for c in gains_of.design["channels"]]).T
        gains[1] -= conditions.natural
    slack = _HANDOVER_SLACK if hands_over else _SLACK
    proposal = _feasible(conditions, force_share * conditions.limit, slack, gains)
    solver = choose_solver(scenario.funnel.solver)

    designs, proofs = [], []
    for channel in range(2):
        storage, memory = solve_storage(conditions, proposal, slack, channel, solver)
        design, proof = _describe(conditions, proposal, slack, channel, storage, memory)
        if gains_of is not None:
            # To the last bit, which the search's logarithms do not keep.
            design |= {key: gains_of.design["channels"][channel][key] for key in ("kp", "kd")}
        designs.append(design)
        proofs.append(proof)
    bound = _UP * (proposal.budget.deviation + proposal.candidate.error)
    law = {
        "mass": conditions.mass.tolist(),
        "damping": conditions.damping.tolist(),
        "coriolis": scenario.vessel.coriolis_tensor.tolist(),
        "limit": conditions.limit.tolist(),
        "hold": conditions.hold,
        "delay": conditions.delay,
        "channels": designs,
    }
    return Funnel("convex", period, speeds, ErrorBound(*bound.tolist()), law, {"channels": proofs})


def _feasible(
    conditions: Conditions, limit: Floats, slack: float, gains: Floats | None
) -> Proposal:
    proposal = propose(conditions, limit, slack, gains)
    if proposal is None:
        raise NoControllerError(
            f"no gains were found that hold this vessel with a loop lag of {conditions.lag:.3g} s, "
            "at any force (the search is local and the proof cautious, so some may exist). "
            "A faster loop.rate, less loop.delay or loop.model_error, weaker "
            "disturbances or slower planner speeds would help"
        )
    lacking = [
        f"{axis} needs about {needed:.3g} {unit} and has {allowed:.3g}"
        for (axis, unit), needed, allowed in zip(_AXES, proposal.force, limit, strict=True)
        if needed > allowed
    ]
    if lacking:
        raise NoControllerError(
            f"the force limit is too low: {'; '.join(lacking)}. More force there, slower planner "
            "speeds, a longer planner.period or weaker disturbances would help"
        )
    return proposal


def _describe(
    conditions: Conditions,
    proposal: Proposal,
    slack: float,
    channel: int,
    storage: Floats,
    memory: float,
) -> tuple[dict[str, Any], dict[str, Any]]:
    """What the law needs of one channel, and the rest of its proof."""
    c, budget = proposal.candidate, proposal.budget
    design = {
        "kp": c.kp,
        "kd": c.kd + conditions.natural,
        "ramp": c.ramp,
        "blend": c.blend,
        "error": c.error,
        "noise": _UP * budget.noise,
        "start_doubt": _UP * lmi.start_doubt(conditions, c, budget),
        "start_history": _UP * memory * lmi.start_history(conditions, c),
    }
    proof = {
        "natural": conditions.natural,
        "rate": c.rate,
        "acceleration": c.acceleration,
        "feedback": c.feedback,
        "drift": slack * conditions.drift,
        "disturbance": slack * budget.disturbance,
        "decay": c.decay,
    }
    return (
        {key: value[channel].tolist() for key, value in design.items()}
        | {"storage": storage.tolist()},
        {key: value[channel].tolist() for key, value in proof.items()} | {"memory": memory},
    )
