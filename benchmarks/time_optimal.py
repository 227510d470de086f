"""The time-optimal docking of the nominal vessel in a calm, by collocation with CasADi and IPOPT.

It keeps the force limit, `speed_limit` and the shore, with no margin and no thrust lag. It is a
local optimum, found from a plan that is given as the first guess.
"""

import math

import casadi
import numpy as np
import shapely

from hier_docking.controller.plan import Plan
from hier_docking.model.geometry import footprints, shape_of
from hier_docking.model.scenario import Scenario

INTERVALS = 80


def rates(scenario: Scenario, x: casadi.MX, force: casadi.MX) -> casadi.MX:
    """The state's derivative. Still air, whose drag is small, is left out."""
    dynamics, speeds = scenario.vessel.dynamics, [x[3], x[4], x[5]]
    sizes = [casadi.sqrt(speed**2 + 1e-8) for speed in speeds]  # a smooth absolute value
    net = [force[axis] for axis in range(3)]
    for axis, value, factors in dynamics.terms:
        net[axis] += value * math.prod(
            (sizes if absolute else speeds)[i] for i, absolute in factors
        )
    acceleration = casadi.DM(np.linalg.inv(dynamics.mass)) @ casadi.vertcat(*net)
    return casadi.vertcat(_turn(x[2]) @ x[3:5], x[5], acceleration)


def least_time(scenario: Scenario, guess: Plan, force_share: float = 1.0) -> float:
    """Seconds from the guess's start to rest in the target; NaN if the solver fails."""
    path = guess.references(np.linspace(0, guess.end_time, INTERVALS + 1))
    path[:, 2] = np.unwrap(path[:, 2])
    length, speed = scenario.vessel.length, np.abs(path[:, 3:5]).max()
    units = np.array([length, length, 1, speed, speed, speed / length])
    problem = casadi.Opti()
    scaled, shares = problem.variable(6, INTERVALS + 1), problem.variable(3, INTERVALS)
    stretch, x = problem.variable(), casadi.diag(units) @ scaled
    problem.set_initial(scaled, (path / units).T)
    problem.set_initial(stretch, 1)
    problem.subject_to([stretch >= 0.01, problem.bounded(-force_share, shares, force_share)])
    problem.subject_to([x[:3, 0] == path[0, :3], x[3:, 0] == 0, x[3:, -1] == 0])
    dt = stretch * guess.end_time / INTERVALS
    for k in range(INTERVALS):
        middle = rates(scenario, (x[:, k] + x[:, k + 1]) / 2, shares[:, k] * scenario.limit)
        problem.subject_to((x[:, k + 1] - x[:, k] - dt * middle) / units == 0)
    if scenario.speed_limit:
        problem.subject_to(casadi.sum1(x[3:5, :] ** 2) <= scenario.speed_limit**2)
    _keep_clear(problem, scenario, x, path)
    _arrive(problem, scenario, x[:, -1], path[-1, 2])
    problem.minimize(stretch)
    problem.solver("ipopt", {"print_time": False, "expand": True}, {"print_level": 0, "sb": "yes"})
    try:
        return float(problem.solve().value(stretch)) * guess.end_time
    except RuntimeError:
        return math.nan


def _turn(heading: casadi.MX) -> casadi.MX:
    cos, sin = casadi.cos(heading), casadi.sin(heading)
    return casadi.blockcat([[cos, -sin], [sin, cos]])


def _keep_clear(problem: casadi.Opti, scenario: Scenario, x: casadi.MX, path: np.ndarray) -> None:
    """A line parts each obstacle's convex hull from the vessel at both ends of each interval."""
    hulls = [x[:2, k] + _turn(x[2, k]) @ scenario.outline.T for k in range(INTERVALS + 1)]
    for hull in hulls[1:]:
        for axis, (low, high) in enumerate((scenario.workspace.north, scenario.workspace.east)):
            problem.subject_to(problem.bounded(low, hull[axis, :], high))
    for obstacle in scenario.obstacles:
        shape = shape_of(obstacle).convex_hull
        corners = np.unique(shapely.get_coordinates(shape), axis=0)
        for k, gap in enumerate(shapely.shortest_line(shape, footprints(scenario, path[:-1]))):
            shore, ship = shapely.get_coordinates(gap)
            angle, offset = problem.variable(), problem.variable()
            problem.set_initial(angle, math.atan2(*(ship - shore)[::-1]))
            normal = _turn(angle)[:, 0].T
            problem.subject_to(normal @ (corners - shore).T <= offset)
            problem.subject_to(normal @ (casadi.horzcat(*hulls[k : k + 2]) - shore) >= offset)


def _arrive(problem: casadi.Opti, scenario: Scenario, x: casadi.MX, guessed: float) -> None:
    target = scenario.target
    room = np.array(target.half_widths)
    problem.subject_to(
        problem.bounded(-room, casadi.DM(target.axes) @ (x[:2] - target.centre), room)
    )
    if target.heading_arc:
        first, last = target.heading_arc
        turns = math.tau * round((guessed - (first + last) / 2) / math.tau)
        problem.subject_to(problem.bounded(first + turns, x[2], last + turns))
