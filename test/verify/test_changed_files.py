"""The checks can fail: files changed in one place, with the checksum made good."""

import copy
import json
from dataclasses import replace

import numpy as np
import pytest

import hier_docking as hd
from hier_docking.cli import main
from hier_docking.controller.funnel import ErrorBound
from hier_docking.model.files.shipped import shipped as shipped_files
from hier_docking.verify import verify_controller
from hier_docking.verify.tables.table import check_phase

STAYING = """\
extends: paper_bound
stay: true
funnel: {error_bound: [0.1, 0.1, 0.05]}
planner: {cells: [40, 26, 36], disturbance: [0, 0, 0], wrap_heading: true}
"""


@pytest.fixture
def verdict(tmp_path, capsys):
    """The exit code and output of `hier-docking verify` on a controller."""

    def verify(controller, *flags):
        controller.save(tmp_path / "changed.npz")
        return main(["verify", str(tmp_path / "changed.npz"), *flags]), capsys.readouterr().out

    return verify


def with_scenario(controller, **changes):
    data = json.loads(controller.scenario_json) | changes
    return replace(controller, scenario_json=json.dumps(data))


def with_funnel(controller, **changes):
    return replace(controller, funnels=(replace(controller.funnels[0], **changes),))


def with_table(controller, index=0, **changes):
    phases = list(controller.phases)
    phases[index] = replace(phases[index], table=replace(phases[index].table, **changes))
    return replace(controller, phases=tuple(phases))


def with_entry(controller, pose, **entry):
    table = controller.phases[0].table
    arrays = {name: getattr(table, name).copy() for name in entry}
    for name, value in entry.items():
        arrays[name][tuple(table.grid.locate(table.align(pose))[0])] = value
    return with_table(controller, **arrays)


def with_gain(controller, factor):
    design = copy.deepcopy(controller.funnels[0].design)
    design["channels"][0]["kp"] *= factor
    return with_funnel(controller, design=design)


def with_bound(controller, position=1.0, heading=1.0):
    bound = controller.error_bound
    changed = ErrorBound(bound.position * position, bound.heading * heading)
    return with_funnel(controller, bound=changed)


def slowest(controller):
    return np.abs(controller.phases[0].table.inputs).sum(axis=1).argmin()


THIN_WALL = [{"north": [4, 4], "east": [1, 1.01]}]
SMALL_TARGET = {"north": [7.5, 10], "east": [0, 6.5], "heading_deg": [60, 120]}
CHANGES = {
    "higher gain": (lambda c: with_gain(c, 3), "funnel 0"),
    "lower gain": (lambda c: with_gain(c, 0.3), "funnel 0"),
    "smaller radius": (lambda c: with_bound(c, position=0.9), "funnel 0"),
    "smaller angle": (lambda c: with_bound(c, heading=0.9), "funnel 0"),
    "larger radius": (lambda c: with_bound(c, position=1.1), "phase transit"),
    "box": (lambda c: with_funnel(c, bound=replace(c.error_bound, box=(0, 0))), "per axis"),
    "no certificate": (lambda c: with_funnel(c, certificate={}), "funnel 0"),
    "called given": (lambda c: with_funnel(c, method="given"), "not the one"),
    "input": (lambda c: with_entry(c, (4, 2, 0), choice=slowest(c)), "of lower rank"),
    "lower rank": (lambda c: with_entry(c, (4, 2, 0), rank=1), "of lower rank"),
    "goal in open water": (lambda c: with_entry(c, (4, 2, 0), rank=0), "not within the target"),
    "winning in a pier": (lambda c: with_entry(c, (2.3, 1, 0), rank=999), "phase transit"),
    "period": (lambda c: with_table(c, period=2.9), "its period"),
    "faster inputs": (lambda c: with_table(c, inputs=c.phases[0].table.inputs * 1.01), "speeds"),
    "obstacle": (lambda c: with_scenario(c, obstacles=THIN_WALL), "may touch"),
    "wall": (lambda c: with_scenario(c, workspace={"north": [0, 10], "east": [0, 6.4]}), "wall"),
    "target": (lambda c: with_scenario(c, target=SMALL_TARGET), "not within the target"),
    "hull": (lambda c: with_scenario(c, footprint="hull"), "may touch"),
    "stay": (lambda c: with_scenario(c, stay=True), "phase transit"),
    "drift": (lambda c: with_scenario(c, planner={"disturbance": [0.05] * 3}), "phase transit"),
    "force": (lambda c: with_scenario(c, force_limit=[20, 20, 10]), "funnel 0"),
}


def test_an_unchanged_file_passes(shipped, verdict):
    code, output = verdict(shipped("paper"), "--json")
    result = json.loads(output)
    assert (code, result["passed"], result["bound_assumed"]) == (0, True, False)
    assert [check["name"] for check in result["checks"]] == ["funnel 0", "phase transit"]


@pytest.mark.parametrize("name", CHANGES)
def test_a_changed_file_is_rejected(shipped, verdict, name):
    change, reason = CHANGES[name]
    code, output = verdict(change(shipped("paper")))
    assert code == 1
    assert any(line.startswith("FAILED") and reason in line for line in output.splitlines())


def test_a_given_bound_is_assumed_and_must_be_the_scenarios(shipped, verdict):
    code, output = verdict(shipped("paper_bound"))
    assert code == 0
    assert "ASSUMED" in output
    assert verdict(with_funnel(shipped("paper_bound"), bound=ErrorBound.per_axis(0, 0, 0)))[0] == 1


def test_a_stay_input_must_keep_to_the_target(tmp_path, verdict):
    (tmp_path / "staying.yaml").write_text(STAYING)
    controller = hd.synthesize(hd.load_scenario(tmp_path / "staying.yaml"))
    assert verdict(controller)[0] == 0
    turning = controller.phases[0].table.inputs[:, 2].argmax()
    code, output = verdict(with_entry(controller, (8.5, 3, 1.8), choice=turning))
    assert code == 1
    assert "outside the cells of the goal" in output


def test_a_hand_over_needs_the_next_phase_to_win(shipped):
    berth = shipped("berth")
    assert verify_controller(berth).passed
    grid = berth.phases[1].table.grid
    moved = replace(grid, lower=(grid.lower[0] + 1, *grid.lower[1:]))
    with pytest.raises(hd.CertificateError, match="not within the winning cells of approach"):
        check_phase(with_table(berth, 1, grid=moved), 0)


def test_an_unreadable_file_is_bad_input(shipped, verdict, tmp_path):
    assert main(["verify", str(tmp_path / "missing.npz")]) == 2
    assert verdict(with_scenario(shipped("paper_bound"), stay="perhaps"))[0] == 2


@pytest.mark.slow
@pytest.mark.parametrize("name", shipped_files("scenario"))
def test_every_shipped_scenario_verifies(shipped, name):
    report = verify_controller(shipped(name))
    assert report.passed, str(report)
