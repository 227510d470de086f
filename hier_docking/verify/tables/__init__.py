"""Rechecks of the tables of the games."""
