import json
from pathlib import Path

import pytest

import hier_docking as hd
from hier_docking.cli import main, simulate
from hier_docking.ros.launch import runner
from hier_docking.simulation.results import replacing_results

NEAR = ("--start", 6.4, 2, 45)


def command(capsys, *words):
    code = main([*map(str, words), "--json"])
    printed = capsys.readouterr()
    return code, json.loads(printed.out or "null"), printed.err


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture
def earlier(shipped_file, tmp_path, capsys):
    """A folder that holds a result, and a file of the user's."""
    out = tmp_path / "résultats 1"
    assert command(capsys, "simulate", shipped_file("paper"), *NEAR, "--out", out)[0] == 0
    (out / "notes.txt").write_text("mine")
    return out


def test_without_rclpy_the_demo_says_so_and_docks(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(runner, "is_available", lambda: False)
    code, summary, said = command(capsys, "demo", "--out", tmp_path)
    assert (code, summary["docked"]) == (0, True)
    assert "rclpy is not available" in said
    assert json.loads((tmp_path / "summary.json").read_text()) == summary
    assert ".partial" not in json.dumps(summary) + (tmp_path / "report.html").read_text()
    assert (tmp_path / "bag" / "metadata.yaml").is_file()
    assert hd.load_controller(tmp_path / "controller.npz").scenario.name == "paper"


def test_an_explicit_ros_without_rclpy_is_an_error(shipped_file, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(runner, "is_available", lambda: False)
    for words in (["demo"], ["simulate", shipped_file("paper")]):
        code, answer, _ = command(capsys, *words, "--ros", "--out", tmp_path)
        assert (code, "needs rclpy" in answer["error"]) == (2, True)


def test_a_ship_that_does_not_dock_gets_its_report_and_exit_1(tmp_path, capsys):
    scenario = tmp_path / "blind.yaml"
    scenario.write_text("extends: paper\nsimulation: {faults: [{kind: dropout, at: 3}]}\n")
    code, summary, _ = command(capsys, "demo", scenario, "--no-ros", "--out", tmp_path)
    assert (code, summary["docked"]) == (1, False)
    assert "faults are injected: dropout" in json.dumps(summary)
    assert (tmp_path / "report.html").is_file()


def test_a_new_result_replaces_the_earlier_one_and_nothing_else(shipped_file, earlier, capsys):
    before = contents(earlier)
    words = "simulate", shipped_file("paper"), *NEAR, "--seed", 1, "--out", earlier
    assert command(capsys, *words)[0] == 0
    after = contents(earlier)
    assert after.keys() == before.keys()
    assert after[earlier / "summary.json"] != before[earlier / "summary.json"]
    assert after[earlier / "notes.txt"] == b"mine"


def test_a_failure_leaves_the_earlier_result_whole(shipped_file, earlier, capsys, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    before, words = contents(earlier), ("simulate", shipped_file("paper"), "--out", earlier)
    assert command(capsys, *words, "--start", 2.2, 1, 0)[0] == 1  # on a pier
    assert command(capsys, *words, "--start", "nan", 1, 0)[0] == 2
    assert command(capsys, *words, "--seed", -1)[0] == 2
    monkeypatch.setattr(simulate, "analyze", interrupt)
    assert command(capsys, *words, *NEAR)[0] == 130
    assert contents(earlier) == before


@pytest.mark.parametrize("fatal", range(4))
def test_an_interrupted_swap_is_undone(tmp_path, monkeypatch, fatal):
    def write(text):
        with replacing_results(tmp_path) as folder:
            for name in "ab":
                (folder / name).write_text(text)

    def rename(source, destination):
        real(source, destination)
        if next(calls) == fatal:
            raise KeyboardInterrupt

    write("old")
    before, real, calls = contents(tmp_path), Path.rename, iter(range(99))
    monkeypatch.setattr(Path, "rename", rename)
    with pytest.raises(KeyboardInterrupt):
        write("new")
    assert contents(tmp_path) == before


def test_a_bag_from_the_water_is_never_replaced(shipped_file, tmp_path, capsys):
    (tmp_path / "bag").mkdir()
    (tmp_path / "bag" / "bag_0.mcap").write_bytes(b"a day in the basin")
    before = contents(tmp_path)
    code, answer, _ = command(capsys, "simulate", shipped_file("paper"), "--out", tmp_path)
    assert (code, "not a simulated bag" in answer["error"]) == (2, True)
    assert contents(tmp_path) == before
