"""From a bag to a verdict and its report."""

import json
import os
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from hier_docking.analysis.metrics.evidence import Evidence
from hier_docking.analysis.printable import printable
from hier_docking.analysis.report.charts import draw_figures, save_figure
from hier_docking.analysis.report.page import write_page
from hier_docking.analysis.report.summary import summarize
from hier_docking.analysis.report.tables import write_events, write_run
from hier_docking.analysis.runlog.voyage import Reading, read_voyage
from hier_docking.analysis.verdict import Verdict, judge
from hier_docking.atomic import replacing
from hier_docking.controller.controller import Controller


@dataclass(frozen=True, eq=False)
class Analysis:
    evidence: Evidence
    verdict: Verdict

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        return summarize(self.evidence, self.verdict)

    @property
    def passed(self) -> bool:
        """False for a breach, a run that failed to dock, or the wrong controller file."""
        failed_to_dock = bool(self.evidence.legs) and self.verdict.docked is False
        return not (self.verdict.breach or failed_to_dock or self.evidence.wrong_controller)

    @property
    def text(self) -> str:
        """The verdict and the main figures, for a terminal."""
        track = self.summary["track"]
        lines = [f"{self.verdict.headline}.", *(f"  {line}" for line in self.verdict.reasons)]
        for signal in self.evidence.promises:
            check = self.summary["checks"][signal.key]
            if check["worst"] is not None:
                limit = f" of {check['limit']:.3g}" if check["limit"] else ""
                lines.append(f"{signal.title:<16}{check['worst']:.3g}{limit} {signal.unit}")
        lines.append(
            f"{'Track':<16}{track['distance']:.3g} m in {track['duration']:.1f} s, "
            f"at most {track['max_speed']:.3g} m/s"
        )
        return "\n".join(map(printable, lines))

    def write(self, out: str | os.PathLike[str], figure_format: str | None = None) -> None:
        """Write the report, and with "pdf" or "png" its figures too.

        No earlier file is replaced until all the new ones are complete.
        """
        figures = draw_figures(self.evidence, self.verdict)
        writers: dict[str, Callable[[Path], object]] = {
            "report.html": partial(write_page, self.evidence, self.summary, figures),
            "summary.json": lambda path: path.write_text(json.dumps(self.summary, indent=2) + "\n"),
            "run.csv": partial(write_run, self.evidence),
            "events.csv": partial(write_events, self.summary["events"]),
        }
        for name, figure in figures.items() if figure_format else ():
            writers[f"figures/{name}.{figure_format}"] = partial(save_figure, figure)
        with ExitStack() as pending:
            for name, write in writers.items():
                write(pending.enter_context(replacing(Path(out) / name)))


def analyze(
    bag: str | os.PathLike[str],
    controller: Controller | None = None,
    out: str | os.PathLike[str] | None = None,
    reading: Reading | None = None,
) -> Analysis:
    """Judge a recorded run and, given a folder `out`, write its report there."""
    evidence = Evidence.of(read_voyage(bag, reading or Reading()), controller)
    analysis = Analysis(evidence, judge(evidence))
    if out is not None:
        analysis.write(out)
    return analysis
