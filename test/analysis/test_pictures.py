import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from PIL import Image

from hier_docking import load_scenario
from hier_docking.analysis.pictures.harbour import LAND, WATER
from hier_docking.analysis.pictures.scenario import scenario_figure
from hier_docking.analysis.pictures.winning import controller_figure
from hier_docking.cli import main

LAGOON = r"""
extends: paper_bound
name: $\nonsense{$ harbour
berths:
  $\frac$: {north: [8, 9], east: [1, 2]}
obstacles:
  - polygon: [[2, 3], [6, 3], [6, 6], [2, 6]]
    holes: [[[3, 4], [5, 4], [5, 5], [3, 5]]]
  - {north: [1, 1], east: [3, 6]}
  - circle: {north: 5, east: 1, radius: 0.4}
"""


@pytest.fixture
def lagoon(tmp_path):
    (path := tmp_path / "lagoon.yaml").write_text(LAGOON)
    return path


def test_north_is_up_east_is_right_and_holes_are_water(lagoon):
    figure = scenario_figure(load_scenario(lagoon))
    (canvas := FigureCanvasAgg(figure)).draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1, :, :3] / 255
    for north, east, colour in [(2.5, 5.5, LAND), (5.5, 2, WATER), (4, 4.5, WATER), (5, 1, LAND)]:
        x, y = figure.axes[0].transData.transform((east, north)).astype(int)
        assert pixels[y, x] == pytest.approx(to_rgb(colour), abs=0.01)


@pytest.mark.parametrize(("suffix", "mark"), [("png", b"\x89PNG"), ("PDF", b"%PDF")])
def test_users_text_is_not_parsed_as_mathematics(lagoon, suffix, mark):
    out = lagoon.with_suffix(f".{suffix}")
    assert main(["plot", str(lagoon), "-o", str(out)]) == 0
    assert out.read_bytes().startswith(mark)


def test_every_phase_shows_its_time_to_dock_by_heading(shipped):
    berth = shipped("berth")
    transit, approach = controller_figure(berth).subfigs
    panel = next(axes for axes in transit.axes if axes.get_title().endswith(" 90°"))
    seconds, table = panel.images[0].get_array(), berth.phases[0].table
    layer = table.grid.locate(table.align([5, 5, np.pi / 2]))[0][2]
    assert (~seconds.mask == table.winning[:, :, layer]).all()
    beyond_the_hand_over = seconds - table.rank[:, :, layer] * table.period
    assert beyond_the_hand_over.min() > berth.settling[0][1]
    assert min(axes.images[0].get_array().min() for axes in approach.axes[1:9]) == 0


def test_a_controller_file_is_told_by_its_content(shipped, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shipped("paper_bound").save("result.bin")
    assert main(["plot", "result.bin"]) == 0
    with Image.open("result_winning.png") as picture:
        assert len(picture.getcolors(1 << 24)) > 100


def test_an_unknown_format_is_bad_input(tmp_path, capsys):
    assert main(["plot", "paper", "-o", str(tmp_path / "picture.doc")]) == 2
    assert "must end in one of .png, .pdf, .svg" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
