"""Checks of a saved controller. They share only `exact` and `polynomial` with the solvers."""

from hier_docking.verify.report import Check, Report, verify_controller

__all__ = ["Check", "Report", "verify_controller"]
