"""The method for any polynomial control-affine system. docs/general.md is its manual."""

from hier_docking.general.policy import Policy, find_policy
from hier_docking.general.sets import Specification
from hier_docking.model.grid import Grid
from hier_docking.symbolic.models import GrowthBound, IntervalModel, MixedMonotone

__all__ = [
    "Grid",
    "GrowthBound",
    "IntervalModel",
    "MixedMonotone",
    "Policy",
    "Specification",
    "find_policy",
]
