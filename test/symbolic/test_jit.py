import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import hier_docking

KERNEL = """
from hier_docking.jit import jit

@jit
def double(x):
    return 2 * x

print(double(21), double.stats.cache_path is not None)
"""


def run_where_nothing_is_writable(folder, *arguments):
    """Files stand where the caches would go, which stops even root from making them."""
    for directory in [folder, *(path for path in folder.rglob("*") if path.is_dir())]:
        (directory / "__pycache__").touch()
    blocked = str(folder / "__pycache__")
    places = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), blocked)
    return subprocess.run(
        [sys.executable, *arguments],
        env={**os.environ, **places},
        cwd=folder,
        capture_output=True,
        text=True,
        check=True,
    ).stdout


def test_a_kernel_compiles_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "kernel.py").write_text(KERNEL)
    assert run_where_nothing_is_writable(tmp_path, "kernel.py").split() == ["42", "False"]


@pytest.mark.slow
def test_a_read_only_installation_synthesizes(tmp_path):
    package = Path(hier_docking.__file__).parent
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(package, tmp_path / package.name, ignore=ignore)
    scenario = package.parent / "config" / "scenarios" / "paper_bound.yaml"
    script = (
        "import sys, hier_docking as hd; print(hd.__file__); "
        "print(hd.synthesize(hd.load_scenario(sys.argv[1])).phases[0].table.free_cells)"
    )
    home, free = run_where_nothing_is_writable(tmp_path, "-c", script, str(scenario)).split()
    assert Path(home).is_relative_to(tmp_path)
    assert int(free) == 102_050
