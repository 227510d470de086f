import pytest

from hier_docking.errors import InputError
from hier_docking.model.files.shipped import config_directory
from hier_docking.ros.launch import graph
from hier_docking.ros.launch.parameter_file import read_parameters
from hier_docking.ros.settings import KNOWN_NAMES

SHARED = "/**:\n  ros__parameters:\n    controller: c.npz\n    world_frame: ned\n"


def saved(folder, text, encoding="utf-8"):
    (folder / "vessel.yaml").write_text(text, encoding=encoding)
    return folder / "vessel.yaml"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_numbers_are_read_as_the_numbers_that_they_are(tmp_path, encoding):
    text = SHARED + "    rate: 20\n    timeout: 5e-06\n    offset: [0.3, 0, '1']\n    seed: 1\n"
    assert read_parameters(saved(tmp_path, text, encoding), "tracker") == {
        "controller": str(tmp_path / "c.npz"),
        "world_frame": "ned",
        "rate": 20.0,
        "timeout": 5e-06,
        "offset": [0.3, 0.0, 1.0],
    }


def test_a_nodes_own_section_overrides_the_shared_one(tmp_path):
    file = saved(tmp_path, "/ship/tracker:\n  ros__parameters: {world_frame: enu}\n" + SHARED)
    assert read_parameters(file, "tracker", "ship")["world_frame"] == "enu"
    assert read_parameters(file, "tracker", "boat")["world_frame"] == "ned"
    assert read_parameters(file, "planner", controller="other.npz") == {
        "controller": "other.npz",
        "world_frame": "ned",
    }


@pytest.mark.parametrize(
    ("section", "namespaces"),
    [
        ("/a/**:", {"a", "a/b"}),
        ("/a/*:", {"a"}),
        ("/*/tracker:", {"a", "b"}),
        ("/**/b/tracker:", {"b", "a/b"}),
        ("/tracker:", {""}),
        ("a/tracker:", {"a"}),
        ("a:\n b:\n  tracker:", {"a/b"}),
        ("tracker:", {"", "a", "b", "a/b"}),
        ("ekf_filter_node:", set()),
    ],
)
def test_sections_match_names_as_in_ros(tmp_path, section, namespaces):
    file = saved(tmp_path, f"{section}\n    ros__parameters: {{rate: 7}}\n{SHARED}")
    matched = {ns for ns in ("", "a", "b", "a/b") if "rate" in read_parameters(file, "tracker", ns)}
    assert matched == namespaces


def test_a_file_with_no_section_for_the_vessel_is_refused(tmp_path):
    file = saved(tmp_path, SHARED.replace("/**", "/voyager/**"))
    with pytest.raises(InputError, match=r"no section for /drillship/tracker, only /voyager/\*\*"):
        read_parameters(file, "tracker", "drillship")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("    offset: [1, 2]", r"vessel.yaml:5: offset: has too few"),
        ("    timeout: 0,5", r":5: timeout: .*decimal comma"),
        ("    rate: .nan", r":5: rate: "),
        ("    ofset: [0, 0, 0]", r":5: ofset: .*did you mean 'offset'"),
        ("    world_frame: enu", r":5: .*duplicate"),
        ("    output: thrusters", r"\{name\}"),
        ("    output: wrench_stamped\n    output_topic: thrust", "allocator's input"),
        ("    output: wrench\n    lost_thrusters: [bow]", "needs output: thrusters"),
        ("", "state the output"),
        ("  offset: [0, 0, 0]", "indented under it"),
        ("traker:\n  ros__parameters: {rate: 20}", "did you mean 'tracker'"),
    ],
)
def test_a_bad_file_is_refused_before_any_node_starts(tmp_path, line, words):
    with pytest.raises(InputError, match=words):
        graph.hardware(saved(tmp_path, SHARED + line))


@pytest.mark.parametrize("name", ["vessel", "mclab"])
def test_a_shipped_profile_lacks_only_its_frame(tmp_path, name):
    profile = config_directory() / "ros" / f"{name}.yaml"
    with pytest.raises(InputError, match="world_frame: must be stated"):
        graph.hardware(profile)
    edited = profile.read_text().replace(
        'world_frame: ""', "world_frame: ned\n    use_sim_time: true"
    )
    nodes = graph.hardware(saved(tmp_path, edited))
    assert [node.name for node in nodes] == ["planner", "tracker", "allocator"]
    assert all(node.parameters["use_sim_time"] for node in nodes)


def test_the_manual_lists_every_parameter():
    manual = "".join(page.read_text() for page in config_directory().parent.glob("docs/*.md"))
    assert {name for name in KNOWN_NAMES if f"| `{name}` |" not in manual} == set()
