"""The verdicts of `hier-docking check`, with no ROS."""

import numpy as np
import pytest
from supervision import EPOCH, FAR_START, quick_controller

from hier_docking.ros.check.inspection import Hearing, inspect
from hier_docking.ros.settings import TrackerSettings, validate


def hearing(rate=10, latency=0.01, noise=3e-4, pose=FAR_START, drift=0.0, lost=(), frame="map_ned"):
    rng = np.random.default_rng(0)
    heard = Hearing("/odom", frame, end=EPOCH + 10)
    for t in np.delete(np.arange(10 * rate), lost) / rate:
        state = np.array([*pose, 0, 0, 0]) + rng.uniform(-1, 1, 6) * np.repeat([noise, 1e-3], 3)
        state[0] += drift * t
        heard.samples.append((EPOCH + t, EPOCH + t - latency, state))
    return heard


@pytest.mark.parametrize(
    ("conditions", "parameters", "failures"),
    [
        ({}, {}, set()),
        ({"rate": 50, "latency": 0.14}, {}, set()),
        ({"latency": 0.15}, {}, {"delay"}),
        ({"latency": 0.02}, {"output_delay": 0.05}, {"delay"}),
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
