"""YAML into nodes, within limits on nesting and aliases.

Scalars stay text until the schema says what they are. So `1e-2` and `"0.5"` are numbers where
a number belongs, `045` is not octal, and a berth may be called `no`.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from hier_docking.model.files.document import Keys, Node
from hier_docking.model.files.text import read_text

MAX_DEPTH = 32
MAX_VALUES = 200_000

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NULLS = {"~", "null", "Null", "NULL"}
_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "seq", "map")}
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")
_TYPESET_MINUS = re.compile("(^|(?<=[0-9][eE]))[\u2212\u2013](?=[0-9.])")


def read_yaml(path: Path) -> Node:
    """The mapping that the file holds."""
    text = read_text(path)
    try:
        root = _Reader(path, yaml.parse(text, Loader=_LOADER)).document()
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(path, text, error) from error
    if not root.value:
        raise Node(None, path).error((), "is empty")
    if not isinstance(root.value, dict):
        raise root.error((), "must hold `key: value` lines")
    return root


def _syntax_error(path: Path, text: str, error: yaml.MarkedYAMLError) -> Exception:
    lines = text.split("\n")
    index = min(error.problem_mark.line if error.problem_mark else 0, len(lines) - 1)
    cause = f"is not valid YAML: {error.problem}"
    if re.match(r" *\t", lines[index]):
        cause = "is indented with a tab; YAML needs spaces"
    elif error.context_mark and error.context_mark.line != index:
        cause += f" ({error.context} that begins on line {error.context_mark.line + 1})"
    return Node(None, path, index + 1).error((), cause)


class _Reader:
    """Works on the parser's events, so that it can stop the moment a limit is passed."""

    def __init__(self, path: Path, events: Iterator[Any]) -> None:
        self._path = path
        self._events = events
        self._anchors: dict[str, tuple[Node, int, int]] = {}  # node, its values, its depth
        self._values = 0
        self._deepest = 0

    def document(self) -> Node:
        roots = [
            self._node(next(self._events), ())
            for event in self._events
            if isinstance(event, yaml.DocumentStartEvent)
        ]
        filled = [root for root in roots if root.value] or [Node(None, self._path)]
        if len(filled) > 1:
            raise filled[1].error((), "a second document begins here; a file holds one")
        return filled[0]

    def _node(self, event: Any, keys: Keys) -> Node:
        here = Node(None, self._path, event.start_mark.line + 1)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise here.error(keys, f"no finished anchor &{event.anchor} comes before this")
            node, values, depth = self._anchors[event.anchor]
            self._count(here, values, len(keys) + depth)
            return node
        if event.tag not in (None, "!", *_TAGS):
            raise here.error(keys, f"the tag {event.tag} is not supported; write plain values")
        values_before, deepest_before, self._deepest = self._values, self._deepest, 0
        self._count(here, 1, len(keys))
        node = here.holding(self._value(event, keys))
        if event.anchor:
            size = self._values - values_before
            self._anchors[event.anchor] = node, size, self._deepest - len(keys)
        self._deepest = max(self._deepest, deepest_before)
        return node

    def _count(self, here: Node, values: int, depth: int) -> None:
        self._values += values
        self._deepest = max(self._deepest, depth)
        if depth > MAX_DEPTH:
            raise here.error((), f"is nested deeper than the limit of {MAX_DEPTH} levels")
        if self._values > MAX_VALUES:
            raise here.error((), f"passes the limit of {MAX_VALUES:,} values, aliases expanded")

    def _value(self, event: Any, keys: Keys) -> Any:
        if isinstance(event, yaml.MappingStartEvent):
            return self._mapping(keys)
        if isinstance(event, yaml.SequenceStartEvent):
            return [self._node(item, (*keys, i)) for i, item in enumerate(self._children())]
        return _scalar(event)

    def _children(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _mapping(self, keys: Keys) -> dict[str, Node]:
        entries: dict[str, Node] = {}
        for event in self._children():
            here = Node(None, self._path, event.start_mark.line + 1)
            if not isinstance(event, yaml.ScalarEvent):
                raise here.error(keys, "a key must be a plain name")
            key = event.value.strip()
            entry = here.holding(self._node(next(self._events), (*keys, key)).value)
            if entry.value == {} and key.isdigit():
                raise here.error(keys, f"a decimal comma comes before {key}; write a point")
            if key in entries:
                raise here.error((*keys, key), f"is a duplicate of line {entries[key].line}")
            entries[key] = entry
        return _inherited(entries.pop("<<"), keys) | entries if "<<" in entries else entries


def _inherited(merge: Node, keys: Keys) -> dict[str, Node]:
    """The entries that a merge key brings. Of several mappings the first wins."""
    sources = merge.value if isinstance(merge.value, list) else [merge]
    if not all(isinstance(source.value, dict) for source in sources):
        raise merge.error((*keys, "<<"), "can only merge mappings")
    return {key: entry for source in reversed(sources) for key, entry in source.value.items()}


def _scalar(event: Any) -> Any:
    text = _TYPESET_MINUS.sub("-", event.value.strip())
    if _INTEGER.fullmatch(text):
        return int(text)
    if event.style:
        return text
    # A key with nothing after it is a section whose lines are all commented out.
    return None if text in _NULLS else text or {}
