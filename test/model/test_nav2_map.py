import io
import math

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from PIL import Image

from hier_docking import InputError, load_scenario
from hier_docking.model.files import nav2_map, tracing
from hier_docking.model.files.nav2_map import read_map
from hier_docking.model.geometry import clearance, land, water
from hier_docking.model.scenario import Scenario

SHADES = np.array([[255, 254, 230, 205, 200, 128, 50, 1, 0]], dtype=np.uint8)
SCENARIO = "vessel: psv_1_30\nfootprint: point\nmap: maps/map.yaml\n"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    (path := tmp_path_factory.mktemp("harbour") / "maps").mkdir()
    return path


def save_map(folder, pixels, image="map.pgm", **settings):
    if pixels is not None:
        Image.fromarray(pixels).save(folder / image)
    settings = {
        "image": image,
        "resolution": 1,
        "origin": [0, 0, 0],
        "free_thresh": 0.25,
    } | settings
    (folder / "map.yaml").write_text("".join(f"{key}: {v}\n" for key, v in settings.items()))
    return folder / "map.yaml"


def wet_columns(path, count):
    workspace, obstacles = read_map(path)
    wet = shapely.box(0, workspace.east[0], 1, workspace.east[1]) - land(obstacles)
    return [column for column in range(count) if shapely.contains_xy(wet, 0.5, column + 0.5)]


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, [0, 1, 2, 4]),
        ({"free_thresh": 0.05}, [0, 1]),
        ({"mode": "Scale"}, [0, 1, 2, 4]),
        ({"negate": 1}, [7, 8]),
        ({"negate": "true"}, [7, 8]),
        ({"mode": "raw"}, [8]),
    ],
)
@pytest.mark.parametrize("image", ["map.pgm", "map.png", "map.bmp", "map.tif"])
def test_only_what_is_known_to_be_free_is_water(folder, image, settings, expected):
    assert wet_columns(save_map(folder, SHADES, image, **settings), 9) == expected


@pytest.mark.parametrize("image", ["map.pgm", "map.jpg"])
def test_unknown_grey_that_is_a_little_off_is_still_land(folder, image):
    shades = np.array([[254, 206, 203, 208, 254]], dtype=np.uint8).repeat(8, axis=1)
    wet = wet_columns(save_map(folder, shades, image, map_type="occupancy"), 40)
    assert wet == [*range(8), *range(32, 40)]


def test_grey_that_is_read_as_water_gets_a_warning(folder):
    said = []
    read_map(save_map(folder, np.array([[254, 215, 0]], dtype=np.uint8)), warn=said.append)
    assert ["free_thresh of 0.25 makes them water" in text for text in said] == [True]


@pytest.mark.parametrize("image", ["map.pgm", "map.png", "map.tif"])
def test_sixteen_bit_images(folder, image):
    assert wet_columns(save_map(folder, SHADES.astype(np.uint16) * 257, image), 9) == [0, 1, 2, 4]


def test_a_text_pgm_with_a_comment_and_its_own_white(folder):
    (folder / "map.pgm").write_text("P2\n# by hand\n3 1\n15\n15 0 15\n")
    assert wet_columns(save_map(folder, None), 3) == [0, 2]


def test_colours_are_averaged_and_transparency_is_unknown(folder):
    pixels = [[(255, 255, 255, 255), (255, 255, 0, 255), (255, 255, 255, 0), (200, 255, 255, 255)]]
    assert wet_columns(save_map(folder, np.array(pixels, np.uint8), "map.png"), 4) == [0, 3]


def test_the_top_row_is_north_and_x_is_east(folder):
    pixels = np.array([[0, 0, 254], [0, 0, 0]], dtype=np.uint8)
    workspace, _ = read_map(save_map(folder, pixels, origin=[10, 20, 0], resolution=0.5))
    assert (workspace.north, workspace.east) == ((20.5, 21), (11, 11.5))
    workspace, _ = read_map(save_map(folder, pixels, origin=[10, 20, math.pi / 2]))
    assert (*workspace.north, *workspace.east) == pytest.approx((22, 23, 8, 9))


@given(
    wet=arrays(bool, array_shapes(min_dims=2, max_dims=2, max_side=9), fill=st.nothing()),
    yaw=st.sampled_from([0, 0.3, math.pi / 2, -2.5]),
    whole=st.booleans(),
)
def test_the_polygons_are_exactly_the_pixels(folder, wet, yaw, whole):
    wet[-1, 0] = True
    save_map(folder, wet.astype(np.uint8) * 254, origin=[3, -2, yaw], resolution=0.1)
    box = "{north: [-4, 0], east: [1, 5]}" if whole else "{north: [-2.3, -1.7], east: [2.7, 3.3]}"
    (path := folder.parent / "a.yaml").write_text(f"{SCENARIO}workspace: {box}\ntarget: {box}")
    scenario = load_scenario(path)

    rows, columns = np.indices(wet.shape)
    centres = 3 - 2j + (columns + 0.5 + 1j * (len(wet) - rows - 0.5)) * 0.1 * np.exp(1j * yaw)
    afloat = clearance(scenario, np.stack([centres.imag, centres.real, 0 * rows], axis=-1)) > 0
    inside = whole | (np.maximum(abs(centres.real - 3), abs(centres.imag + 2)) < 0.3)
    assert (afloat == wet & inside).all()
    if whole:
        assert water(scenario).area == pytest.approx(wet.sum() * 0.01)
    assert Scenario.model_validate_json(scenario.model_dump_json()) == scenario


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"origin": [0, 0, 90]}, r"map.yaml:3: origin\[2\]: is in radians"),
        ({"resolution": "0,05"}, "map.yaml:2: resolution: .*decimal comma"),
        ({"free_thresh": 0.9}, "map.yaml:4: free_thresh: must not be over occupied_thresh"),
        ({"free_thresh": 0}, "has no free pixel"),
        ({"negat": 1}, "did you mean 'negate'"),
        ({"image": "gone.pgm"}, "map.yaml:1: image: .*gone.pgm: no such file"),
        ({"image": "map.yaml"}, "is not a PGM, PNG, BMP, JPEG or TIFF image"),
    ],
)
def test_mistakes(folder, settings, expected):
    save_map(folder, SHADES)
    with pytest.raises(InputError, match=expected):
        read_map(save_map(folder, None, **settings))


@pytest.mark.parametrize("side", [math.isqrt(nav2_map.MAX_PIXELS) + 1, 10_000, 100_000])
def test_a_huge_image_is_refused_by_its_header(folder, side):
    (folder / "map.pgm").write_text(f"P5\n{side} {side}\n255\n")
    with pytest.raises(InputError, match=r"limit of .* pixels"):
        read_map(save_map(folder, None))


def test_a_speckled_image_is_refused(folder):
    side = math.isqrt(tracing.MAX_CORNERS) + 2
    chequers = (np.indices((side, side)).sum(axis=0) % 2 * 254).astype(np.uint8)
    with pytest.raises(InputError, match=r"limit of .* corners"):
        read_map(save_map(folder, chequers))


@pytest.mark.parametrize("kind", ["PPM", "PNG", "BMP"])
@given(at=st.integers(0, 80), cut=st.sampled_from([0, 1, 9999]), junk=st.binary(max_size=2))
def test_a_damaged_image_loads_or_is_refused(folder, kind, at, cut, junk):
    Image.fromarray(SHADES).save(buffer := io.BytesIO(), kind)
    content = buffer.getvalue()
    (folder / "map.pgm").write_bytes(content[:at] + junk + content[at + cut :])
    try:
        understood = len(read_map(save_map(folder, None))[1]) > 0
    except InputError as error:
        understood = "map.yaml:1: image: " in str(error)
    assert understood
