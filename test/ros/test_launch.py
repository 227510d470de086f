"""The launch files under a real `ros2 launch`, which may run on another Python than the nodes.

They are skipped where `ros2` is not on the PATH.
"""

import os
import shutil
import signal
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest
import yaml
from ros_probe import private_domain, running

from hier_docking.analysis.analyze import analyze
from hier_docking.controller.controller import load_controller
from hier_docking.ros.launch.graph import NodeSpec
from hier_docking.ros.launch.parameter_file import read_parameters

pytestmark = [
    pytest.mark.ros,
    pytest.mark.slow,
    pytest.mark.skipif(not shutil.which("ros2"), reason="needs `ros2 launch`"),
]

LAUNCH = Path(__file__).parents[2] / "launch"


@contextmanager
def launched(log, domain, file, *arguments):
    environment = os.environ | {"ROS_DOMAIN_ID": str(domain)}
    environment.pop("_ROS_WHEELS_BOOTSTRAP_COMPLETE", None)
    command = ["ros2", "launch", "--noninteractive", str(file), *arguments]
    with log.open("w") as output:
        launch = subprocess.Popen(command, env=environment, stdout=output, stderr=output)
    try:
        yield launch
    finally:
        launch.send_signal(signal.SIGINT)
        launch.wait(60)
        print(log.read_text())


def launch_to_its_end(folder, file, *arguments):
    with private_domain() as domain, launched(folder / "out", domain, file, *arguments) as launch:
        return launch.wait(600), (folder / "out").read_text()


def including(folder, name, *vessels):
    """A launch file that includes one of ours once for each vessel, in one scope."""
    includes = [
        {"file": str(LAUNCH / name), "arg": [{"name": k, "value": str(v)} for k, v in own.items()]}
        for own in vessels
    ]
    file = folder / "fleet.launch.yaml"
    file.write_text(yaml.safe_dump({"launch": [{"include": each} for each in includes]}))
    return file


def test_two_simulated_vessels_dock_from_one_launch_file(quick_file, tmp_path):
    first = {"namespace": "a", "controller": quick_file, "speed": 0, "record": tmp_path / "a"}
    # The second names no controller, and must not inherit the first's.
    second = {"namespace": "b", "scenario": "berth", "record": tmp_path / "b"}
    fleet = including(tmp_path, "simulation.launch.py", first, second)
    assert launch_to_its_end(tmp_path, fleet)[0] == 0
    for name, file in ("a", quick_file), ("b", tmp_path / "b" / "controller.npz"):
        analysis = analyze(tmp_path / name / "bag", load_controller(file), out=tmp_path / name)
        assert analysis.passed, analysis.text
        assert analysis.summary["docked"]


def test_two_vessels_dock_side_by_side_on_their_own_frames(quick_file, shipped_file, tmp_path):
    shared = {"output": "wrench", "timeout": 2}
    own = {
        "voyager": {"controller": str(quick_file), "world_frame": "ned"},
        "enterprise": {"controller": str(shipped_file("basin_berth")), "world_frame": "enu"},
    }
    file = tmp_path / "fleet.yaml"
    file.write_text(yaml.safe_dump({f"/{n}/**": {"ros__parameters": shared | own[n]} for n in own}))
    vessels = ({"namespace": name, "parameters": file} for name in own)
    fleet = including(tmp_path, "hardware.launch.py", *vessels)
    first, second = (
        NodeSpec("simulator", name, read_parameters(file, "simulator", name) | {"stand_in": True})
        for name in own
    )
    with (
        running([first]) as voyager,
        running([second], voyager.domain) as enterprise,
        launched(tmp_path / "out", voyager.domain, fleet) as launch,
    ):
        for probe in voyager, enterprise:
            probe.until(lambda probe=probe: probe.call("start").success)
        again = f"parameters:={file}", "namespace:=voyager"
        with launched(
            tmp_path / "late", voyager.domain, LAUNCH / "hardware.launch.py", *again
        ) as late:
            assert late.wait(120) == 1
        for probe, settings in zip((voyager, enterprise), own.values(), strict=True):
            probe.until(lambda probe=probe: probe.report("tracker").state == "docked", 400)
            assert probe.report("tracker").digest == load_controller(settings["controller"]).digest
            assert probe.report("tracker").details["world_frame"] == settings["world_frame"]
    assert launch.returncode == 0


@pytest.mark.parametrize(
    ("argument", "words"),
    [
        ("start:=0.01,2.5,0", "not winning"),
        ("controller:=missing.npz", "no such file"),
        ("seed:=many", "seed"),
    ],
)
def test_a_launch_that_cannot_start_fails(quick_file, tmp_path, argument, words):
    file = LAUNCH / "simulation.launch.py"
    code, output = launch_to_its_end(tmp_path, file, f"controller:={quick_file}", argument)
    assert code == 1
    assert words in output
