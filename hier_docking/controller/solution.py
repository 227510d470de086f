"""What a synthesis found, as data."""

import json
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from hier_docking.controller.funnel import ErrorBound, Funnel
from hier_docking.controller.table import Table
from hier_docking.controller.tube.check import PlanCheck
from hier_docking.controller.tube.proof import Proof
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

    @cached_property
    def common_model_error(self) -> float:
        """`loop.model_error` where it is a plain number. Reading it needs numpy alone."""
        error = json.loads(self.scenario_json)["loop"]["model_error"]
        return 0.0 if isinstance(error, dict) else float(error)

    @property
    def error_bound(self) -> ErrorBound:
        """The bound that holds at all times."""
        return self.funnels[0].bound

    @property
    def top_speeds(self) -> tuple[float, ...] | None:
        """The most surge, sway and yaw rate of a checked plan; None if tables are only replayed."""
        speeds = self.funnels[0].certificate.get("top_speeds")
        return speeds and tuple(speeds)

    @property
    def time_scale(self) -> float:
        """About how soon a change of plan can take effect."""
        period = min(funnel.period for funnel in self.funnels)
        return min(period, 3 * self.funnels[0].look_ahead) if self.top_speeds else period

    @cached_property
    def plan_check(self) -> PlanCheck:
        """For a controller with `top_speeds`."""
        scenario, wide = self.scenario, self.funnels[0]
        proof = Proof.read(scenario, wide.peak_design, wide.certificate)
        arm = scenario.arm
        return PlanCheck(
            proof, scenario.vessel.dynamics, wide.bound, arm, np.array(self.top_speeds)
        )
