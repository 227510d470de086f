"""A certificate that leaves a term out is broken by a campaign on the vessel that has it."""

import json
from dataclasses import replace

import pytest

import hier_docking as hd
from hier_docking.model.files.document import as_node
from hier_docking.simulation.campaign.trial import Trials

WINDAGE = {"windage": {"frontal_area": 0.16, "lateral_area": 0.47}}
TERMS = {
    "drag": {"vessel": {"drag": {"X|u|u": -3000, "Y|v|v": -3000}}},
    "lag": {"vessel": {"thrust_lag": [0, 2]}},
    "wind": {"vessel": WINDAGE, "weather": {"wind": 8, "gust": 0}},
    "gust": {"vessel": WINDAGE, "weather": {"wind": 0.08, "gust": 99}},
    "current": {"weather": {"current": 0.5}},
    "mass": {"loop": {"model_error": {"mass": 0.9}}},
    "damping": {"loop": {"model_error": {"damping": 0.95}}},
    "thrust": {"loop": {"model_error": {"thrust": 0.9}}},
    "delay": {"loop": {"delay": [0.5, 1]}},
    "pose noise": {"loop": {"noise": {"position": 0.05}}},
    "pose alone": {"loop": {"measures": "pose"}},
}
RUNS = 30


@pytest.fixture(scope="module")
def bare(tmp_path_factory):
    """Certified for none of the terms. Its damping is heavy, so that an error in that matters."""
    path = tmp_path_factory.mktemp("terms") / "bare.yaml"
    path.write_text("extends: berth\nvessel: {damping: [[150, 0, 0], [0, 150, 0], [0, 0, 40]]}")
    return hd.synthesize(hd.load_scenario(path))


def sailed_with(controller, changes):
    """The same law and plans, on another vessel or in other weather."""
    scenario = as_node(json.loads(controller.scenario_json), "").under(as_node(changes, ""))
    changed = replace(controller, scenario_json=json.dumps(scenario.plain()))
    vars(changed)["plan_check"] = controller.plan_check  # which would else see the new term
    return Trials(changed)


@pytest.mark.parametrize("term", TERMS)
def test_a_term_that_the_certificate_left_out_breaks_it(bare, term):
    trials = sailed_with(bare, TERMS[term])
    assert any({"bound", "force"} & set(trials.run(seed).violations) for seed in range(RUNS))


def test_without_the_terms_the_same_runs_break_nothing(bare):
    trials = sailed_with(bare, {})
    assert [trials.run(seed).violations for seed in range(RUNS)] == [()] * RUNS


def test_a_speed_limit_that_the_plan_does_not_keep_is_a_violation(bare):
    trial = sailed_with(bare, {"speed_limit": 0.001}).run(0)
    assert trial.violations == ("speed",)
