"""Scenario and vessel files."""

import os
from pathlib import Path

import yaml

from hier_docking.model.scenario import Scenario

CONFIG = Path(__file__).parents[2] / "config"


def _read(path: Path) -> dict:
    data = yaml.safe_load(path.read_text())
    if isinstance(data.get("vessel"), str):
        data["vessel"] = yaml.safe_load((path.parent / data["vessel"]).read_text())
    return _merge(_read(path.parent / data.pop("extends")), data) if "extends" in data else data


def _merge(base: dict, over: dict) -> dict:
    both = {k for k in base if isinstance(base[k], dict) and isinstance(over.get(k), dict)}
    return base | over | {k: _merge(base[k], over[k]) for k in both}


def load_scenario(source: str | os.PathLike[str]) -> Scenario:
    """Read a scenario from a path or a shipped name."""
    path = Path(source)
    if not path.is_file():
        path = CONFIG / "scenarios" / f"{path.stem}.yaml"
    return Scenario.model_validate({"name": path.stem} | _read(path))
