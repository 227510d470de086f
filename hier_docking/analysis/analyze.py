"""From a bag to a verdict and its report."""

import json
import os
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from hier_docking.analysis.metrics.run import Metrics
from hier_docking.analysis.printable import printable
from hier_docking.analysis.report.charts import draw_figures, save_figure
from hier_docking.analysis.report.page import write_page
from hier_docking.analysis.report.summary import summarize
from hier_docking.analysis.report.tables import write_events, write_run
from hier_docking.analysis.runlog.log import Reading, read_run_log
from hier_docking.analysis.runlog.recording import Source
from hier_docking.analysis.verdict import Verdict, judge
from hier_docking.atomic import replacing
from hier_docking.controller.controller import Controller


@dataclass(frozen=True, eq=False)
class Analysis:
    metrics: Metrics
    verdict: Verdict

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        return summarize(self.metrics, self.verdict)

    @property
    def passed(self) -> bool:
        """False for a breach, a run that failed to dock, or the wrong controller file."""
        failed_to_dock = bool(self.metrics.segments) and self.verdict.docked is False
        return not (self.verdict.breach or failed_to_dock or self.metrics.wrong_controller)

    @property
    def text(self) -> str:
        """The verdict and the main figures, for a terminal."""
        track = self.summary["track"]
        lines = [f"{self.verdict.headline}.", *(f"  {line}" for line in self.verdict.reasons)]
        for signal in self.metrics.promises:
            check = self.summary["checks"][signal.key]
            if check["worst"] is not None:
                limit = f" of {check['limit']:.3g}" if check["limit"] else ""
                lines.append(f"{signal.title:<16}{check['worst']:.3g}{limit} {signal.unit}")
        if (least := self.summary["least_time_to_dock"]) is not None:
            time = self.summary["time_to_dock"]
            lines.append(
                f"{'Time to dock':<16}{time:.1f} s, against a lower limit of {least:.1f} s"
            )
        lines.append(
            f"{'Track':<16}{track['distance']:.3g} m in {track['duration']:.1f} s, "
            f"at most {track['max_speed']:.3g} m/s"
        )
        return "\n".join(map(printable, lines))

    def write(self, out: str | os.PathLike[str], figure_format: str | None = None) -> None:
        """Write the report, and with "pdf" or "png" its figures too.

        No earlier file is replaced until all the new ones are complete.
        """
        figures = draw_figures(self.metrics, self.verdict)
        writers: dict[str, Callable[[Path], object]] = {
            "report.html": partial(write_page, self.metrics, self.summary, figures),
            "summary.json": lambda path: path.write_text(json.dumps(self.summary, indent=2) + "\n"),
            "run.csv": partial(write_run, self.metrics),
            "events.csv": partial(write_events, self.summary["events"]),
        }
        for name, figure in figures.items() if figure_format else ():
            writers[f"figures/{name}.{figure_format}"] = partial(save_figure, figure)
        with ExitStack() as pending:
            for name, write in writers.items():
                write(pending.enter_context(replacing(Path(out) / name)))


def analyze(
    bag: Source,
    controller: Controller | None = None,
    out: str | os.PathLike[str] | None = None,
    reading: Reading | None = None,
) -> Analysis:
    """Judge whether a recorded run kept its guarantee and docked.

    Args:
        bag: A ROS 2 or ROS 1 bag, a CSV file, a folder of CSV files, or a list of CSV files.
        controller: The controller of the run. Without it the run is measured but not judged.
        out: A folder for the report. Nothing is written without it.
        reading: Topics, frames and columns, where the log does not settle them.

    Returns:
        The analysis: `summary` is the content of summary.json, `text` the verdict for a terminal,
        and `passed` is false for a breach, a failure to dock or the wrong controller.

    Raises:
        InputError: The log cannot be read, or holds no poses.
    """
    reading = reading or Reading()
    if controller and reading.origin is None:
        reading = replace(reading, origin=controller.scenario.origin)
    metrics = Metrics.of(read_run_log(bag, reading), controller)
    analysis = Analysis(metrics, judge(metrics))
    if out is not None:
        analysis.write(out)
    return analysis
