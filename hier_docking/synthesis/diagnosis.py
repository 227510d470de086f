"""Why there is no controller, or none from the start, and what would help."""

import shapely

from hier_docking.arrays import Floats
from hier_docking.controller.controller import Controller
from hier_docking.controller.funnel import ErrorBound
from hier_docking.controller.guidance.refusal import explain
from hier_docking.model.geometry import clearance, land, shape_of
from hier_docking.model.grid import Grid
from hier_docking.model.scenario import Scenario
from hier_docking.synthesis.tuning import roomiest_pose, target_box

_BISECTIONS = 14


def why_no_target(scenario: Scenario, grid: Grid, bound: ErrorBound) -> str:
    """For a grid in which no free cell lies in the shrunk target."""
    _, half = target_box(scenario.target)
    names = ("north", "east") if scenario.target.box else ("its length", "its breadth")
    axes = zip((*names, "heading"), ("m", "m", "rad"), strict=True)
    for (axis, unit), room, error, cell in zip(
        axes, half, bound.half_widths, grid.width, strict=True
    ):
        size = f"the target is {2 * room:.3g} {unit} wide along {axis}"
        if room <= error:
            return (
                f"{size}, and the error bound of {error:.3g} {unit} on each side closes it. "
                f"Widen it past {2 * (error + 2 * cell):.3g} {unit}, or shrink the bound with "
                f"{_smaller_bound(scenario)}"
            )
        if room - error < cell:
            return (
                f"{size}; the error bound leaves {2 * (room - error):.3g} {unit} of it, too "
                f"little for cells of {cell:.3g} {unit}. Use more planner.cells, or widen it"
            )
    if (gap := float(clearance(scenario, roomiest_pose(scenario)))) <= 0:
        return "the target is blocked: the vessel there would touch an obstacle or a wall"
    return (
        f"in the target the vessel is about {gap:.3g} m from an obstacle or wall at best, too "
        f"near for the error bound ({bound.position:.3g} m, {bound.heading:.3g} rad) and cells of "
        f"{grid.width[0]:.3g} m. Move the target out, use more planner.cells, or shrink the "
        f"bound with {_smaller_bound(scenario)}"
    )


def why_not_from(controller: Controller, state: Floats) -> str:
    """For a controller that is not winning at this state."""
    scenario, bound = controller.scenario, controller.error_bound
    refusal = explain(controller, state.tolist())
    if clearance(scenario, state) <= bound.position:
        return refusal
    cell = max(phase.table.grid.width[:2].max() for phase in controller.phases)
    beam = 2 * inner_radius(scenario.outline)
    needed = beam + 2 * (bound.position + 1.5 * cell)
    gap = narrowest_gap(scenario, state, needed)
    if gap is None:
        return (
            f"{refusal}. No single gap is too narrow, so the reference cannot manoeuvre there: "
            "more planner.cells or planner.inputs, a shorter planner.period, or speeds that "
            "include astern and sideways would help"
        )
    width, (north, east) = gap
    if width == 0:
        return f"{refusal}. Obstacles wall the start off from the target"
    return (
        f"{refusal}. The gap near north {north:.2f} m, east {east:.2f} m is {width:.3g} m wide; "
        f"the vessel ({beam:.3g} m), the error bound ({bound.position:.3g} m a side) and the grid "
        f"need about {needed:.3g} m. Widen it, use more planner.cells, or shrink the bound with "
        f"{_smaller_bound(scenario)}"
    )


def narrowest_gap(scenario: Scenario, start: Floats, needed: float) -> tuple[float, Floats] | None:
    """The width and place of the gap on the widest way to the target, if under `needed`."""
    workspace, shore = shape_of(scenario.workspace), land(scenario.obstacles)
    origin, target = shapely.Point(start[:2]), shape_of(scenario.target)

    def apart(width: float) -> shapely.Geometry | None:
        """The shortest line from the start's water to the target's, if a disc cannot cross."""
        pools = shapely.get_parts(workspace.buffer(-width / 2) - shore.buffer(width / 2))
        if not len(pools):
            return shapely.shortest_line(origin, origin)
        ours = pools[shapely.distance(pools, origin).argmin()]
        distances = shapely.distance(pools, target)
        if ours.distance(target) <= distances.min():
            return None
        return shapely.shortest_line(ours, pools[distances.argmin()])

    passes, blocked = 0.0, needed
    if (crossing := apart(blocked)) is None:
        return None
    for _ in range(_BISECTIONS):
        middle = (passes + blocked) / 2
        if (line := apart(middle)) is None:
            passes = middle
        else:
            blocked, crossing = middle, line
    return passes, shapely.get_coordinates(crossing).mean(axis=0)


def _smaller_bound(scenario: Scenario) -> str:
    weather, disturbance = scenario.weather, scenario.disturbance
    remedies = ["more force", "slower planner speeds"]
    remedies += ["less weather"] * bool(weather.current or weather.wind)
    remedies += ["weaker disturbances"] * any((*disturbance.current, *disturbance.wind))
    return f"{', '.join(remedies)} or a better loop"


def inner_radius(outline: Floats) -> float:
    """Of the largest disc about the origin that the footprint holds."""
    if len(outline) < 3:
        return 0.0
    return float(shapely.LinearRing(outline).distance(shapely.Point(0, 0)))
