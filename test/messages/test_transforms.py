import math

import numpy as np
import pytest

from hier_docking.bags.message_types import message_class
from hier_docking.messages.build import Builder
from hier_docking.messages.frames import NED, Frames
from hier_docking.messages.transforms import (
    SWAP_BODY,
    SWAP_WORLD,
    TransformTree,
    UnconnectedError,
    matrix,
    parts,
)

build = Builder(message_class)


def link(parent, child, x=0.0, y=0.0, yaw=0.0, at=0.0):
    rotation = 0, 0, math.sin(yaw / 2), math.cos(yaw / 2)
    return build.new(
        "geometry_msgs/TransformStamped",
        header=build.header(round(at * 1e9), parent),
        child_frame_id=child,
        transform=build.transform((x, y, 0), rotation),
    )


@pytest.fixture
def tree():
    tree = TransformTree(tolerance=0.25)
    tree.add(link("map", "quay", x=10, yaw=math.pi / 2), static=True)
    tree.add(link("hull", "lidar", x=1), static=True)
    tree.add(link("map", "hull", y=4, yaw=-3.0, at=102), static=False)
    tree.add(link("/map", "hull", y=2, yaw=3.0, at=100), static=False)
    return tree


def test_frames_join_through_their_common_ancestor_between_two_samples(tree):
    # The hull is at (0, 3) and heads along -x, having turned the short way.
    assert tree.lookup("map", "lidar", 101)[:2, 3] == pytest.approx([-1, 3])
    assert tree.lookup("quay", "lidar", 101)[:2, 3] == pytest.approx([3, 11])
    there, back = tree.lookup("quay", "lidar", 100.3), tree.lookup("lidar", "quay", 100.3)
    assert there @ back == pytest.approx(np.eye(4))


def test_only_a_moving_frame_on_the_way_must_be_recent(tree):
    assert tree.lookup("map", "hull", 102.2)[1, 3] == 4
    assert tree.lookup("hull", "lidar", 500)[0, 3] == 1
    with pytest.raises(UnconnectedError, match="nearest is 1 s away"):
        tree.lookup("map", "lidar", 103)


def test_what_is_no_tree_connects_nothing(tree):
    tree.add(link("map", "broken", x=math.nan), static=True)
    tree.add(link("a", "b"), static=True)
    tree.add(link("b", "a"), static=True)
    for frame in "broken", "a", "unknown":
        with pytest.raises(UnconnectedError, match="does not connect"):
            tree.lookup("map", frame, 101)


def test_the_swaps_agree_with_the_conventions_of_measurements():
    pose = 3.0, -2.0, 0.7
    in_enu = matrix(*Frames("enu").measurement(pose)[:2])
    assert NED.state(*parts(SWAP_WORLD @ in_enu @ SWAP_BODY))[:3] == pytest.approx(pose)
