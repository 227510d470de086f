"""Files as people and editors save them, and the limits on what is read."""

import json

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from hier_docking import InputError, load_scenario
from hier_docking.model.files.shipped import shipped
from hier_docking.model.files.text import MAX_FILE_BYTES
from hier_docking.model.loading import MAX_EXTENDS, load_vessel

TEXT = "extends: paper\nname: Ålesund  # 5 °C, 3 €\nloop:\n  delay: 0.01\n"


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("files") / "file.yaml"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends(write, refusal, encoding, newline):
    scenario = load_scenario(write(TEXT.replace("\n", newline).encode(encoding)))
    assert (scenario.name, scenario.loop.delay) == ("Ålesund", 0.01)
    assert ".yaml:5: stay" in refusal(f"{TEXT}stay: 3".replace("\n", newline).encode(encoding))


@pytest.mark.parametrize(
    "spelling", ["-45", "-045", "-4.5e1", "-450E-1", "'-45'", '" -45.0 "', "-45.", "\u221245"]
)
def test_spellings_of_a_number(write, spelling):
    path = write(f"extends: paper\nstart:\u00a0{{heading_deg: {spelling}}}")
    assert load_scenario(path).start.heading_deg == -45


def test_anchors_merge_keys_and_document_marks(write):
    text = """\
---
extends: paper
obstacles:
  - &pier {north: [1, 2], east: [0, 3]}
  - {<<: *pier, north: [4, 5]}
---
"""
    second = load_scenario(write(text)).obstacles[1]
    assert (second.north, second.east) == ((4, 5), (0, 3))


def _doubling_aliases(levels):
    return "a0: &a0 [1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(levels))


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("", "is empty"),
        ("# nothing\n", "is empty"),
        ("- 1", "must hold `key: value` lines"),
        ("a: 1\n---\nb: 2", ":3: a second document"),
        ("a: &a [*a]", "no finished anchor"),
        (b"PK\x03\x04", "is not a text file"),
        ("#" * (MAX_FILE_BYTES + 1), "larger than the limit"),
        ("a: " + "[" * 50, "nested deeper than the limit"),
        ("a: " + "[" * 100_000, "nest"),
        (f"a: &a {'[' * 20}{']' * 20}\nb: {'[' * 20}*a{']' * 20}", "nested deeper than the limit"),
        (_doubling_aliases(25), "values, aliases expanded"),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_what_is_no_scenario_or_past_a_limit(refusal, content, expected):
    assert expected in refusal(content)


def test_the_limit_on_extends(write, refusal):
    for index in range(MAX_EXTENDS + 1):
        write(f"extends: {index + 1}.yaml", f"{index}.yaml")
    assert f"limit of {MAX_EXTENDS} files" in refusal("extends: 0.yaml")


@given(
    delay=st.floats(0, 1e3),
    north=st.floats(-1e6, 1e6),
    name=st.text("abcæøå $#:'\"{", min_size=1).map(str.strip).filter(bool),
    dump=st.sampled_from([json.dumps, yaml.safe_dump]),
)
def test_what_a_program_writes_is_read_back_exactly(scratch, delay, north, name, dump):
    data = load_scenario("berth").model_dump(mode="json")
    data["name"], data["loop"]["delay"], data["start"]["north"] = name, delay, north
    scratch.write_text(dump(data))
    assert load_scenario(scratch).model_dump(mode="json") == data


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=5,
)
READERS = [(load_scenario, "berth"), (load_vessel, "enterprise")]


def _loads_or_is_refused(read, path):
    try:
        result = read(path)
    except InputError as error:
        return str(path) in str(error)
    return type(result).model_validate_json(result.model_dump_json()) == result


@pytest.mark.parametrize(("read", "name"), READERS)
@settings(max_examples=150)
@given(data=st.data())
def test_any_value_anywhere_loads_or_is_refused(scratch, read, name, data):
    document = holder = read(name).model_dump(mode="json")
    key = data.draw(st.sampled_from([*holder, "extends", "map", "scale"]))
    inner = holder.get(key)
    while inner and isinstance(inner, dict | list) and data.draw(st.integers(0, 3)):
        holder = inner
        key = data.draw(
            st.sampled_from(list(inner if isinstance(inner, dict) else range(len(inner))))
        )
        inner = holder[key]
    holder[key] = data.draw(VALUES)
    scratch.write_text(yaml.safe_dump(document))
    assert _loads_or_is_refused(read, scratch)


@settings(max_examples=150)
@given(at=st.integers(0, 600), cut=st.integers(0, 5), junk=st.binary(max_size=3))
def test_any_damage_to_the_bytes_loads_or_is_refused(scratch, at, cut, junk):
    content = shipped("scenario")["paper"].read_bytes().replace(b"../vessels/", b"")
    scratch.write_bytes(content[:at] + junk + content[at + cut :])
    assert _loads_or_is_refused(load_scenario, scratch)
