"""What `ros2 launch`, colcon, rosdep and Humble need of the package, as far as CI can see it."""

import ast
import json
import os
import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml

from hier_docking.ros.launch import description
from hier_docking.ros.process import loopback

ROOT = Path(__file__).parents[2]
# The modules of rclpy that we use, all of which Humble has.
IN_HUMBLE = """action action.server callback_groups clock duration exceptions executors node
    parameter qos qos_event serialization signals task validate_topic_name"""


def imports(files):
    """The modules that these files import, but for those that a `try` guards."""
    found = set()
    for tree in (ast.parse(file.read_text()) for file in files):
        tries = [each for each in ast.walk(tree) if isinstance(each, ast.Try) and each.handlers]
        guarded = [statement for each in tries for statement in each.body]
        for each in (each for each in ast.walk(tree) if each not in guarded):
            if isinstance(each, ast.Import):
                found |= {alias.name for alias in each.names}
            elif isinstance(each, ast.ImportFrom):
                found.add(each.module)
    return found


def test_the_launch_files_need_only_what_ros_has():
    packages = {name.partition(".")[0] for name in imports(ROOT.glob("launch/*.py"))}
    assert packages - sys.stdlib_module_names == {"ament_index_python", "launch", "launch_ros"}


def test_the_nodes_import_nothing_that_humble_lacks(monkeypatch):
    used = imports(ROOT.glob("hier_docking/**/*.py"))
    assert {name[6:] for name in used if name.startswith("rclpy.")} <= set(IN_HUMBLE.split())
    assert not {name.partition(".")[0] for name in used} & {"tf2_msgs", "tf2_ros", "nav2_msgs"}
    monkeypatch.setenv("ROS_DISTRO", "humble")
    assert loopback() == {"ROS_LOCALHOST_ONLY": "1"}


def test_each_python_library_has_a_rosdep_key_or_is_said_to_have_none():
    required = re.search(r"install_requires=\[(.*?)\]", (ROOT / "setup.py").read_text(), re.DOTALL)
    text = (ROOT / "package.xml").read_text()
    keys = {each.text for each in ElementTree.fromstring(text).iter("exec_depend")}
    without = re.search(r"no keys for(.*?)-->", text, re.DOTALL)[1]
    for name in re.findall(r'"([\w-]+)', required[1]):
        key = "python3-" + {"pillow": "pil", "pyyaml": "yaml"}.get(name, name)
        assert {key, f"{key}-pip"} & keys or name in without


def test_the_tests_are_collected_without_the_test_packages():
    blocked = "sys.modules.update(dict.fromkeys(['hypothesis', 'psutil', 'shoeboxpy']))"
    program = f"import sys, pytest; {blocked}; sys.exit(pytest.main())"
    files = ["test/controller/test_tracker.py", "test/simulation/test_shoebox.py", __file__]
    options = ["--collect-only", "-rs", "-p", "no:cacheprovider"]
    command = [sys.executable, "-c", program, *options, *files]
    environment = os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    result = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    assert "needs hypothesis" in result.stdout


@pytest.fixture
def describe_hardware(tmp_path, capsys):
    fleet = {
        f"/{name}/**": {
            "ros__parameters": {
                "controller": f"{name}.npz",
                "world_frame": frame,
                "output": "wrench",
            }
        }
        for name, frame in (("voyager", "ned"), ("enterprise", "enu"))
    }
    (tmp_path / "fleet.yaml").write_text(yaml.safe_dump(fleet))

    def describe(namespace):
        given = {"parameters": str(tmp_path / "fleet.yaml"), "namespace": namespace}
        given |= {"controller": "", "record": "", "nodes": "tracker"}
        return description.main("hardware", str(tmp_path), json.dumps(given)), capsys.readouterr()

    return describe


def test_two_vessels_of_one_launch_get_their_own_parameters(describe_hardware, tmp_path):
    files = []
    for name in "voyager", "enterprise":
        (tmp_path / f"{name}.npz").touch()
        ((tracker,),) = json.loads(describe_hardware(f"/{name}")[1].out)["stages"]
        files.append(Path(tracker["parameters"]))
    own = [yaml.safe_load(file.read_text())["/**"]["ros__parameters"] for file in files]
    assert [(Path(each["controller"]).stem, each["world_frame"]) for each in own] == [
        ("voyager", "ned"),
        ("enterprise", "enu"),
    ]


def test_a_missing_controller_fails_before_any_node_starts(describe_hardware):
    code, printed = describe_hardware("/voyager")
    assert (code, printed.out) == (2, "")
    assert "voyager.npz: no such file" in printed.err
