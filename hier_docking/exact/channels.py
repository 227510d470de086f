"""Exact bounds per channel (position, heading) and per axis (surge, sway, yaw)."""

from fractions import Fraction

import numpy as np

from hier_docking.exact.arithmetic import Rationals, hypot_above

CHANNELS = ("position", "heading")


def radii(axes: Rationals) -> Rationals:
    return np.array([hypot_above(axes[0], axes[1]), axes[2]])


def per_axis(channels: Rationals) -> Rationals:
    return channels[[0, 0, 1]]


def turned(box: Rationals, angle: Fraction) -> Rationals:
    """A box around `box` turned by up to `angle`, from |cos| <= 1 and |sin| <= angle."""
    return np.array([box[0] + angle * box[1], box[1] + angle * box[0], box[2]])


def sizes(tensor: Rationals) -> Rationals:
    """The magnitudes of the coefficients of three quadratic forms."""
    return abs(tensor + tensor.swapaxes(1, 2)) / 2
