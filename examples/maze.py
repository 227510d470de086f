"""Steer a car through a maze: the vehicle benchmark of SCOTS v0.2 (M. Rungger and M. Zamani).

There is no funnel here. The games run on the car's own kinematics.
"""

import itertools

import numpy as np

from hier_docking import general as hg

PERIOD = 0.3
GRID = hg.Grid((-0.1, -0.1, -3.5), (10.1, 10.1, 3.5), (51, 51, 35), (False, False, False))
INPUTS = list(itertools.product(0.3 * np.arange(-3, 4), repeat=2))  # speed, steering angle
WALLS = [  # x range, y range
    [(1, 1.2), (0, 9)],
    [(2.2, 2.4), (0, 5)],
    [(2.2, 2.4), (6, 10)],
    [(3.4, 3.6), (0, 9)],
    [(4.6, 4.8), (1, 10)],
    [(5.8, 6), (0, 6)],
    [(5.8, 6), (7, 10)],
    [(7, 7.2), (1, 10)],
    [(8.2, 8.4), (0, 8.5)],
    [(8.4, 9.3), (8.3, 8.5)],
    [(9.3, 10), (7.1, 7.3)],
    [(8.4, 9.3), (5.9, 6.1)],
    [(9.3, 10), (4.7, 4.9)],
    [(8.4, 9.3), (3.5, 3.7)],
    [(9.3, 10), (2.3, 2.5)],
]
MAZE = hg.Specification(avoid=WALLS, target=[(9, 9.5), (0, 0.5)])


def cosine_range(gain, first, last):
    """The least and the most of gain * cos(angle) for angles from first to last."""
    ends = np.cos(first), np.cos(last)
    top = np.where(-first % (2 * np.pi) <= last - first, 1, np.maximum(*ends))
    bottom = np.where((np.pi - first) % (2 * np.pi) <= last - first, -1, np.minimum(*ends))
    return np.minimum(gain * bottom, gain * top), np.maximum(gain * bottom, gain * top)


def rates(lower, upper, u):
    """Bounds on the rates of x, y and the heading, over the states from lower to upper."""
    slip = np.arctan(np.tan(u[1]) / 2)
    speed, turn = u[0] / np.cos(slip), u[0] * np.tan(u[1])
    first, last = lower[2] + slip, upper[2] + slip
    x_low, x_high = cosine_range(speed, first, last)
    y_low, y_high = cosine_range(speed, first - np.pi / 2, last - np.pi / 2)
    return (x_low, y_low, turn), (x_high, y_high, turn)


def solve(tube=False):
    """Without `tube`, walls count at sample times only, which is the benchmark's rule."""
    return hg.find_policy(hg.IntervalModel(rates), GRID, INPUTS, PERIOD, MAZE, tube=tube)


if __name__ == "__main__":
    for tube, rule in ((False, "at sample times"), (True, "at all times")):
        policy = solve(tube)
        print(f"Walls checked {rule}: {policy.winning.sum():,} of {policy.free.sum():,} cells win")
