"""Checks of a saved controller. They use no solver, and no code of the synthesis."""

from hier_docking.verify.report import Check, Report, verify_controller

__all__ = ["Check", "Report", "verify_controller"]
