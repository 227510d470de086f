"""A vessel's ROS parameter file, read as carefully as a scenario.

ROS's own reader would refuse `[0.3, 0, 0]` for mixing types, and pass over a misspelt name.
"""

from pathlib import Path
from typing import Any

from hier_docking.model.fields import suggestion
from hier_docking.model.files.document import Node, as_node
from hier_docking.model.files.validation import validated
from hier_docking.model.files.yaml_reader import read_yaml
from hier_docking.ros.settings import KNOWN_NAMES, SETTINGS

_KEY = "ros__parameters"


def read_parameters(path: Path, node: str, **overrides: str) -> dict[str, Any]:
    """The valid parameters of one node: the section `/**`, under that with the node's name.

    The path of the controller is relative to the file.
    """
    root = read_yaml(path)
    sections = {name.rpartition("/")[2]: _section(root, name) for name in root.value}
    merged = root.holding({})
    for name in "**", node:
        merged = merged.under(sections.get(name, merged))
    kind = SETTINGS[node]
    merged = merged.without(*(KNOWN_NAMES - kind.model_fields.keys()))
    if (controller := merged.get("controller")) and isinstance(controller.value, str | int):
        beside = path.parent / Path(str(controller.value)).expanduser()
        merged = merged.with_entry("controller", controller.holding(str(beside.absolute())))
    if not merged.plain().get("world_frame"):
        cause = "must be stated on hardware: ned (z down) or enu (z up)"
        raise (merged.get("world_frame") or merged).error(["world_frame"], cause)
    settings = validated(kind, as_node(overrides, path).under(merged.without(*overrides)))
    return settings.model_dump(mode="json", exclude_defaults=True)


def _section(root: Node, name: str) -> Node:
    section: Node = root.value[name]
    if name.rpartition("/")[2] not in ("**", *SETTINGS):
        raise section.error([name], f"is no node; {suggestion(name, ['/**', *SETTINGS])}")
    parameters = section.get(_KEY)
    if not (parameters and isinstance(parameters.value, dict) and len(section.value) == 1):
        raise section.error([name], f"must hold `{_KEY}:`, with the parameters indented under it")
    return parameters
