import json
from pathlib import Path

import pytest

from hier_docking.cli import main


@pytest.fixture(scope="session")
def files():
    return Path(__file__).parent / "files"


@pytest.fixture
def command(capsys):
    """Runs `hier-docking WORDS --json`, expects an exit code, and returns the JSON."""

    def run(*words, code=0):
        capsys.readouterr()
        returned = main([*map(str, words), "--json"])
        printed = capsys.readouterr()
        assert returned == code, printed
        return json.loads(printed.out)

    return run
