"""The verdicts of `hier-docking check`, and the parameters, with no ROS."""

import numpy as np
import pytest
import yaml
from supervision import EPOCH, FAR_START, quick_controller

from hier_docking.errors import InputError
from hier_docking.model.shipped import config_directory
from hier_docking.ros.inspection import Hearing, inspect
from hier_docking.ros.settings import ALL_SETTINGS, TrackerSettings, validate


def hearing(rate=10, latency=0.01, noise=3e-4, pose=FAR_START, drift=0.0, lost=(), frame="map_ned"):
    rng = np.random.default_rng(0)
    heard = Hearing("/odom", frame, end=EPOCH + 10)
    for t in np.delete(np.arange(10 * rate), lost) / rate:
        state = np.array([*pose, 0, 0, 0]) + rng.uniform(-noise, noise, 6)
        state[0] += drift * t
        heard.samples.append((EPOCH + t, EPOCH + t - latency, state))
    return heard


@pytest.mark.parametrize(
    ("conditions", "parameters", "failures"),
    [
        ({}, {}, set()),
        ({"rate": 50, "latency": 0.19}, {}, set()),
        ({"latency": 0.15}, {}, {"delay"}),
        ({"latency": -0.05}, {}, {"delay"}),
        ({"latency": 37}, {}, {"samples"}),
        ({"lost": range(40, 50)}, {}, {"samples", "delay"}),
        ({}, {"rate": 5}, {"rate"}),
        ({"noise": 0.01}, {}, {"position noise", "heading noise"}),
        ({"drift": 0.1}, {}, {"twist"}),
        ({"pose": (-3, 1, 0)}, {}, {"start"}),
        ({"frame": "world"}, {}, {"frame"}),
        ({"frame": "world"}, {"world_frame": "enu"}, set()),
        ({}, {"world_frame": "enu"}, {"frame"}),
        ({"rate": 0}, {}, {"topics"}),
    ],
)
def test_names_what_differs_from_the_certificate(conditions, parameters, failures):
    settings = validate(TrackerSettings, {"controller": "any"} | parameters)
    findings = inspect(quick_controller(), settings, hearing(**conditions))
    assert {finding.name for finding in findings if not finding.passed} == failures


def test_numbers_are_read_as_the_numbers_that_they_are():
    settings = validate(TrackerSettings, {"controller": "any", "rate": 20, "timeout": "5e-06"})
    assert (settings.rate, settings.timeout) == (20.0, 5e-06)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"offset": [1, 2]}, "parameter offset"),
        ({"timeout": float("nan")}, "parameter timeout"),
        ({"rate": True}, "parameter rate"),
        ({"world_frame": "NED "}, "'ned' or 'enu'"),
        ({"output": "thrusters"}, "{name}"),
        ({"output": "wrench_stamped", "output_topic": "thrust"}, "allocator's input"),
    ],
)
def test_a_bad_parameter_is_named(values, words):
    with pytest.raises(InputError, match=words):
        validate(TrackerSettings, {"controller": "any"} | values)


@pytest.mark.parametrize("name", ["vessel", "mclab"])
def test_a_shipped_profile_lacks_only_its_frame(name):
    profile = yaml.safe_load((config_directory() / "ros" / f"{name}.yaml").read_text())
    values = profile["/**"]["ros__parameters"]
    with pytest.raises(InputError, match="must be stated"):
        validate(TrackerSettings, values)
    assert validate(TrackerSettings, values | {"world_frame": "ned"}).output != "none"


def test_the_manual_lists_every_parameter():
    manual = (config_directory().parent / "docs" / "ros.md").read_text()
    names = {name for kind in ALL_SETTINGS for name in kind.model_fields}
    assert {name for name in names if f"| `{name}` |" not in manual} == set()
