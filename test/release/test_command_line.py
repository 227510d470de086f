"""The commands, flags, exit codes and JSON keys that the release's manual offers."""

import re

import pytest

from hier_docking.cli import main

BAG_FLAGS = "--topic --world --twist --offset"
FLAGS = {
    "demo": "--berth --out --start --seed --ros --no-ros",
    "synthesize": "-o --berth",
    "simulate": "--out --start --seed --ros",
    "verify": "",
    "campaign": "--runs --seed --disturbance-scale --scheduler",
    "plot": "-o",
    "analyze": f"{BAG_FLAGS} --controller --out --figures",
    "identify": f"{BAG_FLAGS} -o --vessel",
    "check": "--parameters --namespace --seconds",
}


@pytest.mark.parametrize("name", FLAGS)
def test_a_command_keeps_its_flags(name, capsys):
    with pytest.raises(SystemExit):
        main([name, "--help"])
    offered = re.findall(r"(?<![\w-])--?[a-z][\w-]*", capsys.readouterr().out)
    assert set(offered) >= {"--json", *FLAGS[name].split()}


def test_synthesize_and_plot(files, command, tmp_path):
    result = command("synthesize", files / "convex.yaml", "-o", tmp_path / "new.npz")
    assert result.keys() >= {"scenario", "method", "cells", "seconds", "phases", "planner"}
    assert result["error_bound"].keys() >= {"position", "heading"}
    assert result["start"]["winning"]
    assert result["force_limit"] == [60.05, 51.68, 52.3]
    for source in files / "convex.yaml", files / "convex.npz":
        picture = tmp_path / f"{source.name}.png"
        command("plot", source, "-o", picture)
        assert picture.read_bytes().startswith(b"\x89PNG")


def test_demo(files, command, tmp_path):
    options = "--no-ros", "--berth", "quay", "--start", 6, 2.5, 0, "--seed", 1, "--out", tmp_path
    assert command("demo", files / "convex.yaml", *options)["docked"]
    assert (tmp_path / "controller.npz").exists()


def test_campaign(files, command):
    options = "--runs", 2, "--seed", 5, "--disturbance-scale", 1
    result = command("campaign", files / "convex.npz", *options)
    assert (result["violations"], result["violating_seeds"]) == (0, [])
    for key in "clearance", "position_share", "heading_share", "force_share", "time_to_dock":
        assert result["worst"][key].keys() >= {"value", "seed", "start"}


def test_analyze_with_every_option(files, command, tmp_path):
    reading = "--topic", "/odom", "--world", "ned", "--twist", "body", "--offset", 0, 0, 0
    options = "--controller", files / "convex.npz", "--out", tmp_path, "--figures", "pdf"
    assert command("analyze", files / "bag", *reading, *options)["docked"]
    for name in "track", "errors", "clearance", "forces", "speeds", "loop", "disturbance":
        assert (tmp_path / "figures" / f"{name}.pdf").exists()


def test_exit_codes(files, command, tmp_path):
    assert "error" in command("verify", tmp_path / "absent.npz", code=2)
    command("simulate", files / "convex.npz", "--out", tmp_path, "--start", -5, -5, 0, code=1)
    command("analyze", files / "bag", "--controller", files / "sos.npz", "--out", tmp_path, code=1)
