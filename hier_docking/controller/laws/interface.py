"""What every law offers."""

from collections.abc import Callable, Sequence
from typing import Protocol

from hier_docking.controller.plan import Numbers, Plan

Kernel = Callable[[Numbers, Numbers, Numbers, int, float, Numbers], tuple[float, float, float]]


class Law(Protocol):
    """What runs aboard for one funnel."""

    #: Portable (parameters, memory, plan rows, active row, t, measured state) -> limited force.
    kernel: Kernel
    parameters: list[float]
    #: How many numbers the kernel keeps between calls. They are zero at the start of a run.
    memory_size: int
    reads_velocity: bool

    def admits(self, velocity: Sequence[float], held: Sequence[float]) -> bool:
        """Whether a vessel at this measured velocity is surely in the funnel of a reference
        that starts a period at its measured pose with the input `held`."""

    def surely_holds(self, plan: Plan, t: float, state: Sequence[float]) -> bool:
        """Whether this measurement shows the vessel to be in the funnel, as one does at a start."""

    def level(self, plan: Plan, t: float, state: Sequence[float]) -> float:
        """How far out in the funnel the vessel is at least. Over 1 proves that it has left."""
