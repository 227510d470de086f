"""What a campaign found, as data and as text."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from hier_docking.simulation.campaign.trial import VIOLATIONS, Trial

_SEEDS_LISTED = 20

# For each measure: which end is the worst, its label, and its format.
_MEASURES = {
    "clearance": (min, "least clearance", "{:.3f} m"),
    "position_share": (max, "share of the position bound", "{:.1%}"),
    "heading_share": (max, "share of the heading bound", "{:.1%}"),
    "share_under_way": (max, "position bound under way", "{:.1%}"),
    "share_at_berth": (max, "position bound at the berth", "{:.1%}"),
    "force_share": (max, "share of the force limit", "{:.1%}"),
    "speed": (max, "top speed over ground", "{:.3f} m/s"),
    "time_to_dock": (max, "longest time to dock", "{:.1f} s"),
}


def summarize(trials: Sequence[Trial]) -> dict[str, Any]:
    """JSON data. `violations` counts the runs that broke anything."""
    failed = [trial for trial in trials if trial.violations]
    times = [trial.time_to_dock for trial in trials if trial.time_to_dock is not None]
    return {
        "runs": len(trials),
        "plans": len({trial.start for trial in trials}),
        "moving_starts": sum(any(trial.start[3:]) for trial in trials),
        "holds": sum(trial.held_at is not None for trial in trials),
        "violations": len(failed),
        "violations_by_kind": {
            kind: sum(kind in trial.violations for trial in failed) for kind in VIOLATIONS
        },
        "violating_seeds": [trial.seed for trial in failed[:_SEEDS_LISTED]],
        "peak_force": np.max([trial.force for trial in trials], axis=0).tolist(),
        "median_time_to_dock": statistics.median(times) if times else None,
        "worst": {name: _worst(trials, name) for name in _MEASURES},
    }


def describe(summary: dict[str, Any]) -> str:
    kinds = ", ".join(f"{kind} {n}" for kind, n in summary["violations_by_kind"].items() if n)
    verdict = f"{summary['violations']} with a violation ({kinds})" if kinds else "no violation"
    lines = [f"{summary['runs']} {'run' if summary['runs'] == 1 else 'runs'}, {verdict}"]
    if kinds:
        lines.append(f"  first such seeds: {', '.join(map(str, summary['violating_seeds']))}")
    lines.append(
        "  {plans} starts; {moving_starts} runs began moving, {holds} were held".format(**summary)
    )
    for name, (_, label, form) in _MEASURES.items():
        if case := summary["worst"][name]:
            lines.append(f"  {label:<29}{form.format(case['value']):>10}   {_origin(case)}")
    lines.append("  peak force: {:.3g} N, {:.3g} N, {:.3g} N m".format(*summary["peak_force"]))
    if summary["median_time_to_dock"] is not None:
        lines.append(f"  median time to dock: {summary['median_time_to_dock']:.1f} s")
    return "\n".join(lines)


def _worst(trials: Sequence[Trial], name: str) -> dict[str, Any] | None:
    measured = [trial for trial in trials if getattr(trial, name) is not None]
    if not measured:
        return None
    case = asdict(_MEASURES[name][0](measured, key=lambda trial: getattr(trial, name)))
    return {"value": case[name]} | {key: case[key] for key in ("seed", "start", "tactic")}


def _origin(case: dict[str, Any]) -> str:
    north, east, heading, *velocity = case["start"]
    pose = f"{north:.2f} {east:.2f} {math.degrees(heading):.0f}"
    motion = "moving" if any(velocity) else "at rest"
    return f"seed {case['seed']}: {case['tactic']}, from {pose} {motion}"
