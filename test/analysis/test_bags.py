import os
import shutil
import sqlite3
import subprocess
import sys
import time
from contextlib import closing

import mcap.writer
import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from mcap.reader import make_reader
from recordings import BUILD, Log, serialized, stamp
from rosbags.rosbag2 import Reader

from hier_docking.analysis.runlog.log import Reading, read_run_log
from hier_docking.analysis.runlog.topics import ODOMETRY
from hier_docking.bags import writer as bag_writer
from hier_docking.bags.bag import open_bag
from hier_docking.bags.writer import BagWriter
from hier_docking.errors import InputError

COUNT = 400
RANDOM = np.random.default_rng(0)
TIMES = np.arange(COUNT) / 50
LOG = Log().poses(TIMES, 1 + RANDOM.normal(0, 1e-3, (COUNT, 6)))
EXPECTED = [(time, serialized(message)) for _, time, message in LOG.in_order()]
FORMS = [
    "ours",
    "SQLITE3 NONE",
    "SQLITE3 FILE",
    "SQLITE3 MESSAGE",
    "MCAP NONE",
    "MCAP FILE",
    "MCAP MESSAGE",
    "MCAP STORAGE",
    "lz4",
    "unchunked",
    "humble",
]


def write_mcap(folder, **options):
    """With no message definition and no metadata.yaml."""
    folder.mkdir()
    with (folder / "run.mcap").open("wb") as file:
        writer = mcap.writer.Writer(file, chunk_size=20_000, **options)
        writer.start("ros2")
        channel = writer.register_channel("/odom", "cdr", writer.register_schema(ODOMETRY, "", b""))
        for moment, data in EXPECTED:
            writer.add_message(channel, moment, data, moment)
        writer.finish()


def write_humble(path, messages=EXPECTED):
    """The tables as Humble has them. The database is left open."""
    database = sqlite3.connect(path)
    database.executescript(f"""
        CREATE TABLE topics(id INTEGER PRIMARY KEY, name, type, serialization_format, qos);
        CREATE TABLE messages(id INTEGER PRIMARY KEY, topic_id, timestamp, data);
        CREATE INDEX timestamp_idx ON messages (timestamp ASC);
        INSERT INTO topics VALUES (1, '/odom', '{ODOMETRY}', 'cdr', '');
        INSERT INTO topics VALUES (2, '/silent/odom', '{ODOMETRY}', 'cdr', '');
    """)
    append(database, messages)
    return database


def append(database, messages):
    database.executemany("INSERT INTO messages VALUES (NULL, 1, ?, ?)", messages)
    database.commit()


@pytest.fixture(scope="module")
def bags(tmp_path_factory):
    root = tmp_path_factory.mktemp("bags")
    LOG.write(root / "ours")
    for form in FORMS[1:8]:
        LOG.write_with_rosbags(root / form, *form.split(), version=9)
    write_mcap(root / "lz4", compression=mcap.writer.CompressionType.LZ4)
    write_mcap(root / "unchunked", use_chunking=False, use_statistics=False)
    (root / "humble").mkdir()
    write_humble(root / "humble/run_0.db3").close()
    return root.rename(root.with_name("båt #1 50%"))


def storage_of(folder):
    (path,) = (path for path in folder.iterdir() if path.suffix != ".yaml")
    return path


def content(source):
    with open_bag(source) as bag:
        return [(time, data) for _, time, data in bag.records(bag.topics)], bag.warnings


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_messages_as_a_folder_and_as_a_bare_file(bags, form):
    assert content(bags / form)[0] == EXPECTED
    assert content(storage_of(bags / form)) == (EXPECTED, [])


@pytest.mark.parametrize("form", ["MCAP NONE", "SQLITE3 NONE", "lz4", "unchunked", "humble"])
@pytest.mark.parametrize("tail", [b"", bytes(5000)], ids=["cut", "zeros"])
def test_a_cut_file_is_read_as_far_as_it_goes(bags, tmp_path, form, tail):
    whole = storage_of(bags / form).read_bytes()
    (tmp_path / "cut").write_bytes(whole[: len(whole) * 6 // 10] + tail)
    messages, warnings = content(tmp_path / "cut")
    assert len(messages) > 0.45 * COUNT
    assert messages[:-6] == EXPECTED[: len(messages) - 6]
    assert "as far as it goes" in warnings[-1]


def test_a_cut_database_whose_tree_is_lost_still_gives_its_rows(tmp_path):
    path = tmp_path / "deep.db3"
    rows = [(n, RANDOM.bytes(9000 if n % 50 == 0 else 900)) for n in range(3000)]
    write_humble(path, rows).close()
    os.truncate(path, path.stat().st_size // 3)
    messages, _ = content(path)
    assert len(messages) > 950
    assert messages == rows[: len(messages)]


def test_messages_left_in_a_journal_are_read_and_the_bag_is_not_touched(tmp_path):
    (tmp_path / "live").mkdir()
    with closing(write_humble(tmp_path / "live/run.db3", EXPECTED[:10])) as database:
        database.execute("PRAGMA journal_mode = WAL")
        append(database, EXPECTED[10:])
        shutil.copytree(tmp_path / "live", tmp_path / "killed")
    before = {path: path.read_bytes() for path in (tmp_path / "killed").iterdir()}
    assert content(tmp_path / "killed")[0] == EXPECTED
    assert {path: path.read_bytes() for path in (tmp_path / "killed").iterdir()} == before


def test_a_damaged_chunk_costs_only_its_own_messages(bags, tmp_path):
    data = bytearray(storage_of(bags / "lz4").read_bytes())
    data[len(data) // 2 : len(data) // 2 + 4] = b"oops"
    (tmp_path / "run.mcap").write_bytes(data)
    messages, warnings = content(tmp_path / "run.mcap")
    assert COUNT - 30 < len(messages) < COUNT
    assert set(messages) < set(EXPECTED)
    assert "damaged" in warnings[0]


def test_a_split_bag_is_read_in_order_and_a_missing_part_is_named(tmp_path):
    names = [f"run_{part}.db3" for part in range(20)]
    for part, name in enumerate(names):
        write_humble(tmp_path / name, EXPECTED[20 * part : 20 * part + 20]).close()
    messages, warnings = content(tmp_path)
    assert messages == EXPECTED
    assert "metadata.yaml is missing" in warnings[0]
    listing = {"rosbag2_bagfile_information": {"relative_file_paths": names}}
    (tmp_path / "metadata.yaml").write_text(yaml.safe_dump(listing), encoding="utf-16")
    (tmp_path / names[-1]).unlink()
    assert content(tmp_path) == (EXPECTED[:-20], ["run_19.db3 is missing from the bag"])


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "is empty"),
        (b"#ROSBAG V2.0\n", "holds no ROS messages"),
        (b"time,x\n", "neither MCAP nor sqlite3"),
    ],
)
def test_what_is_no_bag_is_refused_by_name(tmp_path, data, cause):
    (tmp_path / "run.mcap").write_bytes(data)
    with pytest.raises(InputError, match=f"run.mcap.*{cause}"):
        content(tmp_path / "run.mcap")


@pytest.mark.parametrize("form", FORMS)
@given(
    edits=st.lists(st.tuples(st.floats(0, 1), st.binary(min_size=1, max_size=9)), max_size=4),
    kept=st.just(1.0) | st.floats(0, 1),
)
def test_any_damage_gives_a_track_or_a_clear_error(bags, form, edits, kept):
    data = bytearray(storage_of(bags / form).read_bytes())
    for share, patch in edits:
        at = int(share**3 * (len(data) - 1))  # Mostly near the start, where the tables are.
        data[at : at + len(patch)] = patch
    (bags / "damaged").write_bytes(data[: int(kept * len(data))])
    try:
        track = read_run_log(bags / "damaged", Reading()).track
    except InputError:
        assert edits or kept < 1
    else:
        assert np.isfinite(track.states).all()
        assert (np.diff(track.time) > 0).all()


def test_a_topic_that_is_not_needed_is_not_decoded(tmp_path):
    with BagWriter(tmp_path / "bag") as writer:
        writer.add_topic("/odom", ODOMETRY)
        writer.add_topic("/camera", "sensor_msgs/msg/Image")
        writer.write("/camera", stamp(0), b"not an image" * 200_000)
        for moment, data in EXPECTED:
            writer.write("/odom", moment, data)
    run_log = read_run_log(tmp_path / "bag", Reading())
    assert len(run_log.track.time) == COUNT
    assert not any("camera" in warning for warning in run_log.warnings)


def test_other_readers_open_our_bag(tmp_path):
    with BagWriter(tmp_path / "bag") as writer:
        writer.add_topic("/odom", ODOMETRY, latched=True)
        writer.write("/odom", 5, BUILD.odometry(5, (1, 2, 3)))
    with Reader(tmp_path / "bag") as reader:
        ((connection, moment, _),) = reader.messages()
    assert (connection.topic, moment) == ("/odom", 5)
    assert connection.ext.offered_qos_profiles[0].durability.name == "TRANSIENT_LOCAL"
    with storage_of(tmp_path / "bag").open("rb") as file:
        ((schema, _, _),) = make_reader(file, validate_crcs=True).iter_messages()
    assert b"MSG: geometry_msgs/PoseWithCovariance" in schema.data
    with pytest.raises(InputError, match="not empty"):
        BagWriter(tmp_path / "bag")


def test_a_full_disk_is_a_clear_error(tmp_path, monkeypatch):
    def fail(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(mcap.writer.Writer, "finish", fail)
    with pytest.raises(InputError, match="cannot be written: No space"):
        BagWriter(tmp_path / "bag").close()


def test_a_killed_recorder_has_saved_what_it_heard_before_a_silence(tmp_path):
    script = f"""
import sys
from hier_docking.bags.writer import BagWriter
writer = BagWriter(sys.argv[1])
writer.add_topic("/odom", "{ODOMETRY}")
for n in range(100):
    writer.write("/odom", n, b"message")
print(flush=True)
sys.stdin.read()
"""
    command = [sys.executable, "-c", script, tmp_path / "bag"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as recorder:
        recorder.stdout.readline()
        time.sleep(1)
        recorder.kill()
    assert len(content(tmp_path / "bag")[0]) == 100


def test_a_long_recording_goes_on_in_a_new_file(tmp_path, monkeypatch):
    monkeypatch.setattr(bag_writer, "_FLUSH_SECONDS", 0.01)
    monkeypatch.setattr(bag_writer, "_FLUSHES_PER_FILE", 2)
    written = 0
    with BagWriter(tmp_path / "bag") as writer:
        writer.add_topic("/odom", ODOMETRY)
        while not (tmp_path / "bag" / "bag_2.mcap").exists():
            writer.write("/odom", written := written + 1, b"message")
    assert len(content(tmp_path / "bag")[0]) == written
    with Reader(tmp_path / "bag") as reader:
        assert [time for _, time, _ in reader.messages()] == list(range(1, written + 1))
