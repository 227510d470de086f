"""The manual's walk-through, command by command."""

import json
import re
import shlex
import shutil
from pathlib import Path

import pytest

from hier_docking.cli import main

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs" / "your-harbour.md").read_text(encoding="utf-8")


def test_the_page_shows_the_files_as_they_are():
    shown = re.findall(r"```yaml\n(.*?)```", PAGE, re.DOTALL)
    for name, text in zip(("boat", "harbour"), shown, strict=True):
        assert (ROOT / "examples" / "quay" / f"{name}.yaml").read_text().endswith(text)


@pytest.mark.slow
def test_a_chart_and_a_berth_at_35_degrees_go_from_file_to_docking(tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "examples" / "quay", tmp_path / "examples" / "quay")
    monkeypatch.chdir(tmp_path)
    for command in re.findall(r"^hier-docking (.*)$", PAGE, re.MULTILINE):
        assert main(shlex.split(command)) == 0, command
    assert "warning" not in capsys.readouterr().err
    summary = json.loads(Path("out/run/summary.json").read_text())
    assert (summary["guarantee"], summary["docked"]) == ("kept", True)
    assert summary["track"]["end"]["heading_deg"] == pytest.approx(35, abs=5)
