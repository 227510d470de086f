"""Funnels on disk, keyed by all that they depend on. Losing the cache loses only time."""

import contextlib
import functools
import hashlib
import json
import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

from hier_docking.atomic import replacing
from hier_docking.controller.funnel import ErrorBound, Funnel
from hier_docking.errors import InputError
from hier_docking.model.scenario import Scenario
from hier_docking.synthesis.settings import Pace


def key(scenario: Scenario, pace: Pace, options: dict[str, Any]) -> str:
    """The harbour and the grid are no part of it."""
    depends_on = [
        scenario.vessel.model_dump(exclude={"name", "thrusters", "force_limit"}),
        scenario.model_dump(include={"disturbance", "weather", "speed_limit", "loop", "funnel"}),
        [scenario.limit, scenario.planner.disturbance, pace.period, pace.speeds],
        options,
        _designer_version(),
    ]
    return hashlib.sha256(json.dumps(depends_on, default=asdict).encode()).hexdigest()


def load(key: str) -> Funnel | None:
    try:
        data = json.loads(_path(key).read_text())
        speeds = tuple((low, high) for low, high in data["speeds"])
        return Funnel(**data | {"speeds": speeds, "bound": ErrorBound(**data["bound"])})
    except (OSError, ValueError, KeyError, TypeError, RuntimeError):
        return None


def store(key: str, funnel: Funnel) -> None:
    with contextlib.suppress(InputError, RuntimeError), replacing(_path(key)) as scratch:
        scratch.write_text(json.dumps(asdict(funnel)))


def _path(key: str) -> Path:
    home = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(home) / "hier_docking" / "funnels" / f"{key}.json"


@functools.cache
def _designer_version() -> str:
    """A checksum of the code that designs funnels, so that an upgrade designs them anew."""
    folders = (Path(__file__).parents[1] / name for name in ("funnel", "verify/peak"))
    sources = sorted(source for folder in folders for source in folder.rglob("*.py"))
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()
