"""Scenario and vessel files. All that a file refers to is resolved here."""

import os
from pathlib import Path

from hier_docking.errors import InputError
from hier_docking.model.fields import Positive, Section, suggestion
from hier_docking.model.files.document import Node, as_node
from hier_docking.model.files.shipped import Kind, find
from hier_docking.model.files.validation import validated
from hier_docking.model.files.yaml_reader import read_yaml
from hier_docking.model.harbour import Box, Obstacle
from hier_docking.model.scaling import froude_scaled
from hier_docking.model.scenario import FORMAT, Scenario
from hier_docking.model.vessel import Vessel

MAX_EXTENDS = 32


class _Scale(Section):
    scale: Positive = 1


def load_scenario(source: str | os.PathLike[str], berth: str | None = None) -> Scenario:
    """Read a scenario from a path or a shipped name. `berth` names the berth to go to."""
    path = find(source, "scenario")
    root = as_node({"name": path.stem}, path).under(_read_extended(path, ()))
    root, land = _with_map(_with_target(_with_vessel(root), berth))
    scenario = validated(Scenario, root.without(*Scenario.resolved_keys))
    _check_target(scenario, root)
    scenario = scenario.model_copy(update={"obstacles": scenario.obstacles + land})
    return _scaled(scenario, root)


def load_vessel(source: str | os.PathLike[str]) -> Vessel:
    """Read a vessel from a path or a shipped name."""
    return validated(Vessel, read_yaml(find(source, "vessel")))


def _entry(root: Node, key: str) -> Node | None:
    """The entry, unless it is left out or null."""
    entry = root.get(key)
    return None if entry is None or entry.value is None else entry


def _referred(entry: Node, key: str, kind: Kind | None = None) -> Path:
    """The file that an entry names, relative to the file that holds the entry."""
    if not isinstance(entry.value, str | int):
        raise entry.error([key], "must be the path of a file")
    try:
        return find(str(entry.value), kind, Path(entry.file).parent)
    except InputError as error:
        raise entry.error([key], str(error)) from error


def _read_extended(path: Path, children: tuple[Path, ...]) -> Node:
    root = read_yaml(path)
    _check_format(root)
    if (extends := _entry(root, "extends")) is None:
        return root
    chain = (*children, path)
    parent = _referred(extends, "extends", "scenario")
    if any(parent.samefile(link) for link in chain):
        raise extends.error(["extends"], f"is a cycle: {' -> '.join(map(str, (*chain, parent)))}")
    if len(chain) > MAX_EXTENDS:
        raise extends.error(["extends"], f"passes the limit of {MAX_EXTENDS} files")
    base = _read_extended(parent, chain)
    # Part of a vessel amends the vessel file of the base; a whole vessel replaces it.
    vessel = root.get("vessel")
    if vessel and isinstance(vessel.value, dict) and not {"mass", "damping"} <= set(vessel.value):
        base = _with_vessel(base)
    return base.under(root)


def _check_format(root: Node) -> None:
    """Comes before all else, since a newer file is likely to have unknown keys too."""
    entry = root.get("format")
    if entry and isinstance(entry.value, int) and entry.value > FORMAT:
        raise entry.error(
            ["format"],
            f"{entry.value} is newer than the format {FORMAT} that this version reads; "
            "upgrade hier_docking",
        )


def _with_vessel(root: Node) -> Node:
    entry = _entry(root, "vessel")
    if entry is None or isinstance(entry.value, dict):
        return root
    return root.with_entry("vessel", read_yaml(_referred(entry, "vessel", "vessel")))


def _with_target(root: Node, berth: str | None) -> Node:
    """Put the berth that is named, or the only one, in the place of the target."""
    listed = _entry(root, "berths")
    if listed and not isinstance(listed.value, dict):
        raise listed.error(["berths"], "must be a mapping of names to targets")
    berths = {name: _entry(listed, name) for name in listed.value} if listed else {}
    berths = {name: entry for name, entry in berths.items() if entry}
    target = _entry(root, "target") if berth is None else Node(berth, root.file)
    if target is None and len(berths) > 1:
        raise root.error(["target"], f"is missing; name one of the berths {', '.join(berths)}")
    if target is None and berths:
        target = root.holding(next(iter(berths)))
    if target is None or not isinstance(target.value, str | int):
        return root
    if (chosen := berths.get(name := str(target.value))) is None:
        hint = suggestion(name, berths) if berths else "the scenario has no `berths`"
        raise target.error(["target"], f"no berth is called {name!r}; {hint}")
    return root.with_entry("target", chosen)


def _with_map(root: Node) -> tuple[Node, tuple[Obstacle, ...]]:
    """The map's land, and its water's extent as the workspace unless one is given."""
    if (entry := _entry(root, "map")) is None:
        return root, ()
    from hier_docking.model.files.nav2_map import read_map  # Only maps need Pillow.

    given = _entry(root, "workspace")
    workspace = validated(Box, given, ["workspace"]) if given else None
    workspace, land = read_map(_referred(entry, "map"), workspace)
    return root.with_entry("workspace", given or as_node(workspace.model_dump(), entry.file)), land


def _check_target(scenario: Scenario, root: Node) -> None:
    for axis in ("north", "east"):
        low, high = getattr(scenario.workspace, axis)
        first, last = getattr(scenario.target, axis)
        if last < low or first > high:
            cause = f"lies outside the workspace, whose {axis} is [{low:g}, {high:g}]"
            raise root.value["target"].value[axis].error(["target", axis], cause)


def _scaled(scenario: Scenario, root: Node) -> Scenario:
    if (entry := _entry(root, "scale")) is None:
        return scenario
    factor = validated(_Scale, entry.holding({"scale": entry})).scale
    try:
        return froude_scaled(scenario, factor)
    except InputError as error:
        raise entry.error(["scale"], str(error)) from error
