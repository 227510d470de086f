"""The synthesized controller."""

import json
import os
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from hier_docking.controller.funnel import ErrorBound, Funnel
from hier_docking.controller.refusal import explain
from hier_docking.controller.route import openings, soonest
from hier_docking.controller.run import Run, as_state
from hier_docking.controller.table import Table
from hier_docking.errors import InputError, NotWinningError

if TYPE_CHECKING:
    from hier_docking.model.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Phase:
    """A table whose cells keep the margin of one funnel.

    The goal of the last phase is the target. That of any other lies in cells that are
    winning in the next phase.
    """

    name: str
    funnel: int
    table: Table


@dataclass(frozen=True, eq=False)
class Controller:
    """Funnels (widest first), phases in the order sailed, and the scenario that they solve.

    `settling[a][b]` is how long the reference rests for the error to pass from funnel a into
    funnel b. `seconds` is how long each part of the synthesis took.
    """

    scenario_json: str
    funnels: tuple[Funnel, ...]
    settling: tuple[tuple[float, ...], ...]
    phases: tuple[Phase, ...]
    seconds: dict[str, float] = field(default_factory=dict)

    @cached_property
    def scenario(self) -> "Scenario":
        """The scenario, with every derived planner setting filled in."""
        from hier_docking.model.document import as_node
        from hier_docking.model.scenario import Scenario
        from hier_docking.model.validation import validated

        try:
            data = json.loads(self.scenario_json)
        except (ValueError, RecursionError) as error:
            raise InputError(f"the controller's scenario is not JSON: {error}") from error
        return validated(Scenario, as_node(data, "the controller's scenario"))

    @property
    def error_bound(self) -> ErrorBound:
        """The bound that holds through every phase."""
        return self.funnels[0].bound

    @cached_property
    def digest(self) -> str:
        """The checksum of the file's content; equal for equal controllers."""
        from hier_docking.controller.file import digest

        return digest(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        from hier_docking.controller.file import save_controller

        save_controller(self, path)

    def is_winning(self, state: ArrayLike) -> bool:
        """Whether the guarantee covers a start from this measured state."""
        return bool(openings(self, as_state(state)))

    def start(self, state: ArrayLike) -> Run:
        """Begin a run at t = 0 from this measured state, or raise NotWinningError."""
        measured = as_state(state)
        beginnings = openings(self, measured)
        if not beginnings:
            raise NotWinningError(explain(self, measured))
        return Run(self, soonest(self, beginnings))
