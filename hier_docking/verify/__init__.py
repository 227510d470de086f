"""Checks of a saved controller. Shares no code with the solvers that it checks."""
