"""Rechecks of the error bounds."""
