"""The command and the files that it writes, the page in a real browser included."""

import csv
import html
import json
import re
import shutil
import subprocess

import numpy as np
import pytest
from recordings import Log, make_controller, make_run

from hier_docking.analysis import analyze as analysis_module
from hier_docking.analysis.analyze import analyze
from hier_docking.analysis.report.charts import draw_figures
from hier_docking.cli import main
from hier_docking.simulation.closed_loop import ClosedLoop
from hier_docking.simulation.recording import record

MARKUP = '</script><img src=x onerror="document.title=1"> {{ 7 * 7 }} $\\frac$ \x1b[2J'
FORMULA = '=HYPERLINK("x"),\n2'
BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")
DRIVER = """<script>
const seen = [0, 10].map((time) => {
  slider.value = time;
  slider.dispatchEvent(new Event("input"));
  return {
    clock: document.getElementById("clock").textContent,
    north: document.querySelector('[data-column="north"]').textContent,
    hull: document.querySelector("#overview .hull").getAttribute("transform"),
    cursor: parseFloat(document.querySelector(".cursor").style.left),
  };
});
addEventListener("load", () => {
  const drawn = [...document.images].map((image) => image.naturalWidth > 0);
  const events = document.getElementById("events").textContent;
  document.title = JSON.stringify({ seen, drawn, events, title: document.title });
});
</script>"""


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    controller = make_controller(name=MARKUP, footprint="hull")
    log = make_run(controller, error=lambda t: (0, t / 100, 0))
    log.say(0, "camera", MARKUP, "ERROR").say(2, "sonar", FORMULA, state="@cmd")
    analysis = analyze(log.write(folder / "bag"), controller)
    analysis.write(folder, "pdf")
    return folder, analysis


def rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_the_files_agree_with_the_analysis(report):
    folder, analysis = report
    assert json.loads((folder / "summary.json").read_text()) == analysis.summary
    row = rows(folder / "run.csv")[50]
    numbers = [float(row[name]) for name in ("time", "north", "position_error", "position_bound")]
    assert numbers == pytest.approx([5, 5.25, 0.05, 0.1], abs=1e-6)
    figures = {path.stem: path.read_bytes()[:4] for path in (folder / "figures").iterdir()}
    names = ("track", "errors", "clearance", "forces", "speeds", "loop", "disturbance")
    assert figures == dict.fromkeys(names, b"%PDF")


def test_text_from_a_bag_stays_text(report):
    folder, analysis = report
    page = (folder / "report.html").read_text()
    assert "<img src=x" not in page
    assert "{{ 7 * 7 }}" in page
    markup, formula = rows(folder / "events.csv")
    assert markup["message"] == MARKUP
    assert (formula["message"], formula["state"]) == (f"'{FORMULA}", "'@cmd")
    assert "\\x1b[2J" in analysis.text


def test_the_page_refers_to_nothing_outside_itself(report):
    page = (report[0] / "report.html").read_text()
    assert set(re.findall(r'(?:src|href)="(.{5})', page)) == {"data:"}
    assert "://" not in page


@pytest.mark.skipif(BROWSER is None, reason="needs chromium")
def test_the_slider_moves_the_hull_in_a_browser(report, tmp_path):
    driven = tmp_path / "driven.html"
    driven.write_text((report[0] / "report.html").read_text() + DRIVER)
    offline = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    command = [BROWSER, "--headless", "--no-sandbox", "--disable-gpu", *offline]
    command += [f"--user-data-dir={tmp_path}/profile", "--dump-dom", driven.as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    result = json.loads(html.unescape(re.search("<title>(.*?)</title>", dom)[1]))
    start, later = result["seen"]
    assert (start["clock"], start["north"]) == ("0.00 s", "4.500 m")
    assert (later["clock"], later["north"]) == ("10.00 s", "6.000 m")
    assert later["hull"].startswith("translate(1.1 -6) rotate(90")
    assert start["cursor"] < later["cursor"]
    assert result["drawn"] == [True] * 7
    assert MARKUP in result["events"]
    assert result["title"].startswith("The guarantee was broken")


def test_a_spike_survives_the_thinning_of_a_long_chart(tmp_path):
    states = np.ones((3000, 6))
    states[1234, 3] = 7
    analysis = analyze(Log().poses(np.arange(3000) / 10, states).write(tmp_path / "bag"))
    surge = draw_figures(analysis.metrics, analysis.verdict)["speeds"].axes[0].lines[0]
    assert len(surge.get_ydata()) < 2100
    assert surge.get_ydata().max() == pytest.approx(7)


def test_an_interrupted_command_leaves_the_earlier_result(report, tmp_path, monkeypatch):
    out = shutil.copytree(report[0], tmp_path / "out")
    before = {path: path.read_bytes() for path in out.rglob("*") if path.is_file()}

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(analysis_module, "write_events", interrupt)
    assert main(["analyze", str(out / "bag"), "--out", str(out)]) == 130
    assert main(["analyze", str(out / "no bag"), "--out", str(out)]) == 2
    assert {path: path.read_bytes() for path in out.rglob("*") if path.is_file()} == before


def test_a_simulated_docking_with_noise_and_delay_passes_every_check(
    shipped, shipped_file, tmp_path, capsys
):
    controller = shipped("paper_real_loop")
    record(ClosedLoop(controller, controller.scenario.start.state), tmp_path / "bag")
    command = ["analyze", str(tmp_path / "bag"), "--out", str(tmp_path), "--json"]
    assert main([*command, "--controller", str(shipped_file("paper_real_loop"))]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert (summary["guarantee"], summary["docked"], summary["warnings"]) == ("kept", True, [])
    assert summary["checks"]["delay"]["worst"] == pytest.approx(0.05)
    assert "exceeded" not in {check["finding"] for check in summary["checks"].values()}
