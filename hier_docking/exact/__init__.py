"""Rational arithmetic, which rounds nothing. The checks and the SOS solver both rest on it."""
