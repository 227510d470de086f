"""What a synthesis found, for people and for programs."""

from typing import Any

import numpy as np
import yaml

from hier_docking.controller.controller import Controller
from hier_docking.controller.funnel import Funnel
from hier_docking.controller.solution import Phase
from hier_docking.model.scenario import Scenario
from hier_docking.synthesis.diagnosis import why_not_from
from hier_docking.synthesis.settings import SPEED_KEYS


def summarise(controller: Controller) -> dict[str, Any]:
    """JSON data. `cells` adds up the phases, and `error_bound` holds through all of them."""
    scenario = controller.scenario
    phases = [_phase(controller, phase) for phase in controller.phases]
    summary = {
        "scenario": scenario.name,
        "method": scenario.funnel.method,
        "checks_plans": controller.top_speeds is not None,
        "force_limit": list(scenario.limit),
        "error_bound": _bound(controller.funnels[0]),
        "cells": {key: sum(p["cells"][key] for p in phases) for key in phases[0]["cells"]},
        "seconds": controller.seconds,
        "phases": phases,
        "planner": scenario.planner.model_dump(mode="json", exclude_none=True),
    }
    if scenario.start is not None:
        state = scenario.start.state
        summary["start"] = (
            {"winning": True, "seconds_to_dock": controller.start(state).plan.end_time}
            if controller.is_winning(state)
            else {"winning": False, "reason": why_not_from(controller, state)}
        )
    return summary


def as_text(summary: dict[str, Any]) -> str:
    """Comments and a `planner` section, so that all of it can be pasted into a scenario."""
    limit = ", ".join(f"{force:.4g}" for force in summary["force_limit"])
    kind = "assumed" if summary["method"] == "given" else f"certified within a force of [{limit}]"
    lines = [f"{' '.join(summary['scenario'].split())}: error bounds {kind}"]
    for phase in summary["phases"]:
        bound, floor, cells = phase["error_bound"], phase["physical_limit"], phase["cells"]
        lines += [
            f"{phase['name']}: {_pair(bound)} (physical limit: {_pair(floor)})",
            f"  {cells['total']:,} cells, {cells['free']:,} free, {cells['winning']:,} winning",
        ]
    lines.append("seconds: " + ", ".join(f"{k} {v:.2f}" for k, v in summary["seconds"].items()))
    if start := summary.get("start"):
        docks = start["winning"] and f"from the start it docks in {start['seconds_to_dock']:.0f} s"
        lines.append(docks or start["reason"])
    settings = summary["planner"]
    if summary["checks_plans"]:
        # Pasted speeds would turn the checked plans off.
        settings = _without_pace(settings)
    planner = yaml.safe_dump({"planner": settings}, default_flow_style=None, sort_keys=False)
    return "\n".join([*(f"# {line}" for line in lines), planner.rstrip()])


def _without_pace(settings: dict[str, Any]) -> dict[str, Any]:
    return {
        key: _without_pace(value) if key == "approach" else value
        for key, value in settings.items()
        if key not in (*SPEED_KEYS, "period")
    }


def physical_limit(scenario: Scenario, funnel: Funnel) -> dict[str, float]:
    """About the least error that any law could keep at one largest jump, in still water.

    Full acceleration a must act for J / a to make up a jump J. Even if it is timed best, and
    the vessel takes its place beforehand, it ends up J^2 / (16 a) from the reference. Drag is
    left out, so a strongly damped axis may do a little better or worse.
    """
    thrust = np.abs(np.linalg.inv(scenario.vessel.mass)) @ scenario.limit
    surge, sway, yaw = (np.ptp(funnel.speeds, axis=1) ** 2 / (16 * thrust)).tolist()
    return {"position": max(surge, sway), "heading": yaw}


def _phase(controller: Controller, phase: Phase) -> dict[str, Any]:
    funnel, table = controller.funnels[phase.funnel], phase.table
    return {
        "name": phase.name,
        "error_bound": _bound(funnel),
        "physical_limit": physical_limit(controller.scenario, funnel),
        "cells": {
            "total": table.grid.size,
            "free": table.free_cells,
            "winning": int(table.winning.sum()),
        },
    }


def _bound(funnel: Funnel) -> dict[str, float]:
    return {"position": funnel.bound.position, "heading": funnel.bound.heading}


def _pair(bound: dict[str, float]) -> str:
    return f"{bound['position']:.3g} m, {bound['heading']:.3g} rad"
