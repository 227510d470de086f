"""The error bound along a plan: the part of the proof that runs aboard.

Arrays have the axis (surge, sway, yaw) first, and then time or a batch of cases. The equation
numbers are those of docs/proof.md.
"""
