import math
from pathlib import Path

import pytest

from hier_docking import InputError, load_scenario
from hier_docking.model.files.shipped import shipped
from hier_docking.model.geometry import clearance
from hier_docking.model.loading import load_vessel
from hier_docking.model.scenario import Scenario

BOAT = """\
mass: [[24, 0, 0], [0, 32, 1], [0, 0.5, 2.8]]
damping: [[2, 0, 0], [0, 7, 0], [0, 0, 1]]
force_limit: [8, 6, 3]
"""
BERTHS = """\
vessel: psv_1_30
workspace: {north: [0, 10], east: [0, 6]}
berths:
  no: {north: [1, 2], east: [1, 2]}
  7: {north: [5, 6], east: [1, 2], heading_deg: [170, -170]}
"""


@pytest.mark.parametrize("name", shipped("scenario"))
def test_shipped_scenarios_load_by_name_and_round_trip(name):
    scenario = load_scenario(name)
    assert scenario == load_scenario(f"{name}.yaml")
    assert scenario.name == name
    text = scenario.model_dump_json()
    assert Scenario.model_validate_json(text) == scenario
    assert Scenario.model_validate_json(text).model_dump_json() == text


def test_a_file_in_the_working_directory_comes_before_a_shipped_name(write, monkeypatch):
    monkeypatch.chdir(write(BOAT, "psv_1_30.yaml").parent)
    assert load_vessel("psv_1_30.yaml").mass[0][0] == 24
    assert load_vessel("psv_1_30").mass[0][0] == 87.4


def test_an_unknown_name_gets_the_nearest_shipped_one():
    with pytest.raises(InputError, match=r"papr: no such file.*did you mean 'paper'"):
        load_scenario("papr")


def test_mappings_merge_and_lists_are_replaced(write):
    scenario = load_scenario(write("extends: paper\nplanner: {period: 2}\nobstacles: []"))
    assert (scenario.planner.period, scenario.planner.cells) == (2, (50, 50, 50))
    assert scenario.obstacles == ()


def test_null_resets_a_key_and_an_empty_section_changes_nothing(write):
    scenario = load_scenario(write("extends: paper\nplanner: null\ndisturbance:\n  # wind: 1\n"))
    assert scenario.planner.cells is None
    assert scenario.disturbance == load_scenario("paper").disturbance


@pytest.mark.parametrize("separator", "/\\")
def test_a_path_is_relative_to_the_file_that_holds_it(write, separator):
    write(BOAT, "båt og kai/fleet/boat.yaml")
    write(f"extends: paper\nvessel: fleet{separator}boat.yaml", "båt og kai/base.yaml")
    scenario = load_scenario(write("extends: ../båt og kai/base.yaml", "runs/a.yaml"))
    assert scenario.vessel.mass[0][0] == 24


def test_another_vessel_inherits_nothing_from_the_first(write):
    boat = load_vessel(write(BOAT, "boat.yaml"))
    inline = "".join(f"  {line}\n" for line in BOAT.splitlines())
    assert (boat.hull, boat.coriolis) == (None, "full")
    assert load_scenario(write("extends: paper\nvessel: boat.yaml")).vessel == boat
    assert load_scenario(write(f"extends: paper\nvessel:\n{inline}")).vessel == boat


def test_part_of_a_vessel_amends_the_inherited_one(write):
    vessel = load_scenario(write("extends: paper\nvessel: {hull: {beam: 0.5}}")).vessel
    assert (vessel.hull.length, vessel.hull.beam, vessel.coriolis) == (2.3, 0.5, "surge")


def test_the_target_may_name_a_berth(write):
    path = write(BERTHS + "target: no")
    assert load_scenario(path).target.north == (1, 2)
    arc = load_scenario(path, berth="7").target.heading_arc
    assert arc == pytest.approx((math.radians(170), math.radians(190)))
    with pytest.raises(InputError, match="no berth is called 'quay'; the choices are no, 7"):
        load_scenario(path, berth="quay")


def test_only_a_single_berth_needs_no_target(write, refusal):
    assert "target: is missing; name one of the berths no, 7" in refusal(BERTHS)
    write(BERTHS, "two.yaml")
    assert load_scenario(write("extends: two.yaml\nberths: {no: null}")).target.north == (5, 6)


def test_a_mistake_is_placed_in_the_file_that_holds_it(write, refusal):
    write("extends: paper\n\nloop:\n  rate: -1\n", "base.yaml")
    assert "base.yaml:4: loop.rate: must be" in refusal("extends: base.yaml\nloop: {delay: 0.1}")
    write(BOAT.replace("2.8", "-2.8"), "boat.yaml")
    message = refusal("extends: paper\nvessel: boat.yaml")
    assert "boat.yaml:1: vessel.mass: is not positive definite" in message


def test_a_cycle_of_extends_is_shown(write, refusal):
    write("stay: true\nextends: scenario.yaml", "other.yaml")
    message = refusal("extends: other.yaml")
    assert "other.yaml:2: extends: is a cycle" in message
    assert message.count("->") == 2


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("obstacels: []", "obstacels: is an unknown key; did you mean 'obstacles'?"),
        ("Map: a.yaml", "Map: is an unknown key; did you mean 'map'?"),
        ("start: {north: 1, east: 1, heading: 1}", "did you mean 'heading_deg'?"),
        ("start: {north:1, east: 1}", "put a space after the colon"),
        ("extends: berth", "extends: is a duplicate of line 1"),
        ("loop:\n  delay: 0,05", "decimal comma"),
        ("loop: {delay: 0,05}", "decimal comma"),
        ("workspace: {east: [0, 6,5]}", "workspace.east: takes 2 values, not 3; a decimal comma"),
        ("workspace: {east: [6]}", "workspace.east: has too few values"),
        ("workspace: {east: [6, 0]}", "workspace.east: the interval is reversed; write [0, 6]"),
        ("loop: {delay: .nan}", "NaN and infinity are not allowed"),
        ("loop: {delay: NaN}", "loop.delay: must be a finite number"),
        ("loop: {delay: 1e300}", "is beyond the limit"),
        ("loop: {delay: 50 ms}", "write the number alone"),
        ("loop: {delay: true}", "loop.delay: must be a number, not 'true'"),
        ("loop: {delay: }", "loop.delay: has no value"),
        ("loop: {model_error: 5}", "must be less than 1"),
        ("loop: {noise: {heading: 2}}", "for 2 degrees write 0.03491"),
        ("loop: {noise: {heading: 2°}}", "write no unit"),
        ("planner: {yaw_rate: [-6, 6]}", "planner.yaw_rate[0]: is in radians"),
        ("planner: {surge: [0.1, 0.2]}", "planner.surge: must include zero"),
        ("planner: {cells: [5, 5.5, 5]}", "planner.cells[1]: must be a whole number"),
        ("funnel: {method: given}", "`given` needs an error_bound"),
        ("funnel: {error_bound: [1, 1, 0.1]}", "is only used with `method: given`"),
        ("funnel: {method: given, error_bound: [1, 1, 13]}", "error_bound[2]: is in radians"),
        ("funnel: {method: convx}", "must be 'peak', 'convex', 'sos' or 'given', not 'convx'"),
        ("format: 2\nnovelty: 1", "format: 2 is newer than the format 1"),
        ("obstacles: [{polygon: [[0, 0], [2, 2], [0, 2], [2, 0]]}]", "itself at [1, 1]"),
        ("obstacles: [{polygon: [[0, 0], [2, 2], [0, 0]]}]", "three different vertices"),
        ("obstacles: [{poligon: []}]", "obstacles[0].poligon: is an unknown key; did you mean"),
        ("obstacles: [{circle: {north: 1, east: 1}}]", "obstacles[0].circle.radius: is missing"),
        ("obstacles: [3]", "obstacles[0]: must be a mapping"),
        ("target: {north: [11, 12]}", "target.north: lies outside the workspace"),
        ("vessel: nowhere.yaml", "nowhere.yaml: no such file, nor a shipped vessel"),
        ("vessel: {hull: null}\nfootprint: hull", "vessel: has no hull"),
        ("vessel: {force_limit: null}", "vessel: needs a force_limit or thrusters"),
        ("vessel: {hull: {polygon: [[1, 0], [0, 1], [0, 0]]}}", "either both length and beam"),
        ("force_limit: [9, 9, 9]\nvessel: enterprise", "more than the thrusters can give"),
        ("simulation: {faults: [{kind: lost_thruster, at: 1, thruster: x}]}", "no thruster"),
        ("scale: -2", "scale: must be greater than 0"),
        ("scale: 1e17", "scale: scaled by 1e+17"),
        ("stay: !!python/name:os.getcwd ''", "is not supported"),
        ("stay: *nothing", "no finished anchor"),
        ("\tstay: true", "is indented with a tab"),
        ("stay: true: false", "is not valid YAML"),
    ],
)
def test_a_mistake_is_named_by_file_line_and_cause(refusal, line, expected):
    message = refusal(f"extends: paper\n{line}\n")
    assert f"scenario.yaml:{3 if line.startswith('loop:' + chr(10)) else 2}: " in message
    assert expected in message


def test_several_mistakes_are_listed_once_each(refusal):
    lines = refusal("extends: paper\nforce_limit: [1]\nstay: maybe\n").splitlines()
    assert [line.split(": ")[1] for line in lines] == ["force_limit", "stay"]


def test_thrusters_need_their_own_names_and_three_axes(write):
    tunnel = "{name: %s, type: tunnel, position: [%d, 0], limit: 1}"
    for second, cause in (("a", "another thruster is called 'a'"), ("b", "surge force")):
        layout = f"thrusters: [{tunnel % ('a', 1)}, {tunnel % (second, -1)}]"
        with pytest.raises(InputError, match=rf"boat.yaml:4: thrusters.*{cause}"):
            load_vessel(write(BOAT + layout, "boat.yaml"))


def test_the_example_marina_has_room_at_each_berth():
    path = Path(__file__).parents[2] / "examples/marina/marina.yaml"
    marina = load_scenario(path)
    for berth in marina.berths.values():
        assert 0.05 < clearance(marina, (berth.north[0], berth.east[0], berth.heading_arc[0])) < 0.4
