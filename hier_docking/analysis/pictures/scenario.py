"""A scenario before any synthesis."""

from matplotlib.figure import Figure

from hier_docking.analysis.pictures.harbour import TARGET, draw_harbour, draw_hull, middle
from hier_docking.analysis.pictures.layout import panel_size
from hier_docking.controller.funnel import ErrorBound
from hier_docking.model.scenario import Scenario


def scenario_figure(scenario: Scenario) -> Figure:
    """The harbour, with the vessel at its start and in the middle of each berth."""
    width, height = panel_size(scenario.workspace, area=36)
    figure = Figure(figsize=(width + 3.2, height + 1), layout="compressed")
    axes = figure.subplots()
    given = scenario.funnel.error_bound if scenario.funnel.method == "given" else None
    draw_harbour(axes, scenario, ErrorBound.per_axis(*given) if given else None)
    if scenario.start:
        draw_hull(axes, scenario, scenario.start.state, label="start")
    # A berth that takes any heading has no one pose to show.
    for berth in (scenario.target, *(b for b in scenario.berths.values() if b != scenario.target)):
        if berth.heading_arc is not None:
            style = {"fill": False, "edgecolor": TARGET, "linestyle": ":"}
            if berth is scenario.target:
                style |= {"linestyle": "-", "label": "docked"}
            draw_hull(axes, scenario, middle(berth), **style)
    axes.set_title(scenario.name, loc="left", fontweight="bold", parse_math=False)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    return figure
