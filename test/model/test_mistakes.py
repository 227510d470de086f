"""Scenarios that are valid, but surely not what was meant."""

import json
import os
import re
import resource
import subprocess
import sys

import pytest

from hier_docking import NoControllerError, load_scenario, synthesize
from hier_docking.cli import main
from hier_docking.model.files.shipped import shipped
from hier_docking.model.plausibility import scenario_warnings

SOUND = """vessel:
  mass: [[20, 0, 0], [0, 30, 0], [0, 0, 3]]
  damping: [[2, 0, 0], [0, 7, 0], [0, 0, 1]]
  hull: {length: 1, beam: 0.3}
  force_limit: [8, 6, 3]
workspace: {north: [0, 4], east: [0, 3]}
obstacles: [{north: [4, 5], east: [0, 3]}]
target: {north: [2, 3.2], east: [1, 2], heading_deg: [-40, 40]}
start: {north: 1, east: 1.5}
"""
GIVEN = """funnel: {method: given, error_bound: [0.05, 0.05, 0.02]}
planner: {period: 4, surge: [-0.1, 0.1], sway: [-0.1, 0.1], yaw_rate: [-0.15, 0.15],
  inputs: [3, 3, 3], cells: [%s]}
"""


@pytest.fixture
def changed(write):
    write(SOUND, "sound.yaml")
    return lambda change: write(f"extends: sound.yaml\n{change}")


def test_sound_scenarios_get_no_warning(changed):
    for source in (changed(""), *shipped("scenario")):
        warnings = scenario_warnings(load_scenario(source))
        assert [text for text in warnings if "slewing lies outside" not in text] == [], source
    assert "outside the proof" in scenario_warnings(load_scenario("azimuth_milliampere"))[0]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("vessel: {damping: [[2, 0, 0], [0, -7, 0], [0, 0, 1]]}", "sway.*sign convention"),
        ("vessel: {mass: [[0.02, 0, 0], [0, 0.03, 0], [0, 0, 0.003]]}", "tonnes"),
        ("vessel: {force_limit: [0.008, 0.006, 0.003]}", "kN"),
        ("vessel: {hull: {length: 1000, beam: 300}}", "millimetres"),
        ("vessel: {hull: {length: 0.5, beam: 1}}", "forward, starboard"),
        ("obstacles: [{north: [1, 2], east: [-2, -1]}]", r"obstacles\[0\].*signs"),
        ("obstacles: [{north: [59.1, 59.101], east: [5.7, 5.701]}]", "latitude and longitude"),
        ("obstacles: [{north: [1.26, 1.2601], east: [2.5, 2.5001]}]", "latitude and longitude"),
        ("obstacles: [{circle: {north: 6550000, east: 310000, radius: 2}}]", "UTM"),
        ("target: {heading_deg: [10, -10]}", r"340 degrees.*\[-10, 10\]"),
        ("target: {heading_deg: [5, 355]}", r"350 degrees.*\[355, 5\]"),
        ("target: {heading_deg: [-0.7, 0.7]}", "radians"),
        ("berths: {far: {north: [8, 9], east: [1, 2]}}", "'far' lies outside"),
        ("start: {north: -1}", "at the start"),
        ("loop: {delay: 80}", "milliseconds"),
        ("vessel: {thrust_lag: [150, 250]}", "thrust_lag.*milliseconds"),
        ("vessel: {drag: {Y|v|v: 36, Y|v|r: 2}}", "Y.v.v is positive.*sign convention"),
        ("vessel: {drag: {Xuu: -1}}", "same way"),
        ("weather: {wind: 3}", "no `windage`"),
        ("loop: {rate: 0.02}", "hertz"),
    ],
)
def test_a_likely_mistake_is_named(changed, words, change):
    assert re.search(words, scenario_warnings(load_scenario(changed(change)))[0])


def test_synthesize_and_verify_warn_of_each_stray_obstacle(changed, tmp_path, capsys):
    strays = "obstacles: [{north: [9, 10], east: [0, 1]}, {north: [1, 2], east: [70, 71]}]\n"
    scenario, out = changed(strays + GIVEN % "30, 24, 24"), str(tmp_path / "c.npz")
    for command in (["synthesize", str(scenario), "-o", out], ["verify", out]):
        assert main([*command, "--json"]) == 0
        printed = capsys.readouterr()
        warnings = json.loads(printed.out)["warnings"]
        assert [text[:12] for text in warnings] == ["obstacles[0]", "obstacles[1]"]
        assert all(text in printed.err for text in warnings)


@pytest.mark.parametrize(
    ("change", "unit"),
    [
        ("target: {heading_deg: [3.05, 3.23]}", "radians"),
        (
            "workspace: {north: [-33.86, -33.85], east: [151.2, 151.21]}\n"
            "target: {north: [-33.856, -33.855], east: [151.204, 151.205]}",
            "degrees of latitude",
        ),
    ],
)
def test_a_hopeless_unit_is_refused_before_any_work(changed, change, unit):
    steps = []
    with pytest.raises(NoControllerError, match=unit):
        synthesize(load_scenario(changed(change)), steps.append)
    assert steps == []


@pytest.mark.parametrize(
    "obstacle", ["{type: Point, coordinates: [1, 2]}", "{points: [[0, 0]]}", "{centre: [1, 2]}"]
)
def test_an_obstacle_of_an_unknown_form_is_told_the_shapes(refusal, obstacle):
    message = refusal(f"extends: paper\nobstacles: [{obstacle}]")
    assert all(shape in message for shape in ("box", "`polygon`", "`circle`"))


def run(scenario, **options):
    command = [sys.executable, "-m", "hier_docking", "synthesize", scenario, "-o", "c.npz"]
    return subprocess.run(command, cwd=scenario.parent, capture_output=True, text=True, **options)


def test_a_grid_beyond_the_processs_memory_is_refused_with_its_size(changed):
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (3 << 30, 3 << 30))

    one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    result = run(changed(GIVEN % "1000, 1000, 400"), preexec_fn=limit, env=one_thread)
    assert (result.returncode, "needs about 4.5 GiB" in result.stderr) == (2, True)


def test_a_name_that_the_locale_cannot_write(changed):
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    result = run(changed("name: Vågen\n" + GIVEN % "30, 24, 24"), env=os.environ | ascii_only)
    assert (result.returncode, "V\\xe5gen" in result.stdout) == (0, True)
