import math

import numpy as np
import pytest
import shapely
from ros_probe import box_marker, build

from hier_docking.messages.transforms import SWAP_WORLD
from hier_docking.model.geometry import shape_of
from hier_docking.ros.io.orders import Orders

CYLINDER, LINE_STRIP, TEXT, MESH = 3, 4, 9, 10
DELETE, DELETE_ALL = 2, 3
SIDES = (1, 3), (4, 5)


def read(*markers):
    orders = Orders(lambda frame, _: np.eye(4) if frame == "map_ned" else SWAP_WORLD)
    orders.mark(0.0, markers)
    found, flaw = orders.obstacles()
    return [shape_of(each) for each in found], flaw


def strip(*points):
    points = [build.vector((*point, 0), "Point") for point in points]
    return box_marker(1, (-0.1, 0.1), (0, 0), type=LINE_STRIP, points=points)


@pytest.mark.parametrize(
    ("marker", "bounds"),
    [
        (box_marker(1, *SIDES), (1, 4, 3, 5)),
        (box_marker(1, *SIDES, frame_id="map"), (4, 1, 5, 3)),
        (box_marker(1, *SIDES, pose=build.pose((2, 4.5, math.pi / 2))), (1.5, 3.5, 2.5, 5.5)),
        (box_marker(1, *SIDES, type=CYLINDER), (1, 3.5, 3, 5.5)),
        (strip((1, 1), (2, 1)), (0.9, 0.9, 2.1, 1.1)),
    ],
)
def test_a_marker_is_seen_from_above(marker, bounds):
    (shape,), flaw = read(marker)
    assert shape.bounds == pytest.approx(bounds, abs=1e-3)
    assert not flaw


def test_a_closed_strip_is_filled():
    (shape,), _ = read(strip((0, 0), (4, 0), (0, 4), (0, 0)))
    assert shape.contains(shapely.Point(1, 1))


def test_markers_are_replaced_and_deleted_by_id():
    first, second = box_marker(1, *SIDES), box_marker(2, *SIDES)
    assert len(read(first, first, second, box_marker(3, *SIDES, type=TEXT))[0]) == 2
    assert len(read(first, second, box_marker(2, *SIDES, action=DELETE))[0]) == 1
    assert len(read(first, second, box_marker(0, *SIDES, action=DELETE_ALL), first)[0]) == 1


@pytest.mark.parametrize(
    "marker",
    [
        box_marker(1, *SIDES, type=MESH),
        box_marker(1, (1, 1), (4, 5)),
        box_marker(1, (1, math.nan), (4, 5)),
        box_marker(1, (1, 1e30), (4, 5), type=CYLINDER),
        strip((1, 1)),
    ],
)
def test_a_marker_that_cannot_be_read_is_a_flaw_until_it_is_deleted(marker):
    assert "obstacle /1 cannot be read" in read(marker)[1]
    assert read(marker, box_marker(1, *SIDES, action=DELETE)) == ([], "")
