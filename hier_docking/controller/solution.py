"""What a synthesis found, as data."""

import json
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from hier_docking.controller.funnel import ErrorBound, Funnel
from hier_docking.controller.table import Table
from hier_docking.errors import InputError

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
class Solution:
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
        # Imported here, since running a controller needs numpy alone.
        from hier_docking.model.files.document import as_node
        from hier_docking.model.files.validation import validated
        from hier_docking.model.scenario import Scenario

        try:
            data = json.loads(self.scenario_json)
        except (ValueError, RecursionError) as error:
            raise InputError(f"the controller's scenario is not JSON: {error}") from error
        return validated(Scenario, as_node(data, "the controller's scenario"))

    @property
    def error_bound(self) -> ErrorBound:
        """The bound that holds through every phase."""
        return self.funnels[0].bound
