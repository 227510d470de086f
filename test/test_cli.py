import json
import os
import signal

import pytest

from hier_docking.cli import main, verify


@pytest.mark.parametrize(
    "words",
    [
        "synthesize paper",
        "campaign FILE --runs x",
        "simulate FILE --out OUT --start 1 1 800",
        "simulate FILE --out OUT --start 1e30 nan 0",
        "identify OUT -o MINE",
        "sail",
    ],
)
def test_bad_input_is_exit_2_and_one_json_object(words, shipped_file, tmp_path, capsys):
    mine = tmp_path / "mine.yaml"
    mine.write_text("extends: paper")
    names = {"FILE": shipped_file("paper"), "OUT": tmp_path / "out", "MINE": mine}
    assert main([*(str(names.get(word, word)) for word in words.split()), "--json"]) == 2
    error = json.loads(capsys.readouterr().out)["error"]
    assert ("not an earlier fit" in error) == ("MINE" in words)
    assert mine.read_text() == "extends: paper"


def test_kill_unwinds_a_command_as_ctrl_c_does(monkeypatch, capsys):
    monkeypatch.setattr(verify, "run", lambda _: os.kill(os.getpid(), signal.SIGTERM))
    assert main(["verify", "any.npz", "--json"]) == 130
    assert json.loads(capsys.readouterr().out) == {"error": "interrupted"}
