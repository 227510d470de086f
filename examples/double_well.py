"""Lift a ball out of one well of a Duffing oscillator, and balance it on the hump for ever.

On the way it must keep to a speed limit, which is an obstacle in position and velocity.
"""

from math import inf, sin

from scipy.integrate import solve_ivp

from hier_docking import general as hg


def duffing(x, u, w):
    return [x[1], x[0] - x[0] ** 3 + u[0] + w[0]]


ball = hg.System(duffing, inputs=[(-4, 4)], disturbances=[(-0.1, 0.1)])
point = hg.AbstractModel(lambda x, u, w: [u[0]], [(-1.3, 1.3)], [(-0.25, 0.25)], period=2)
task = hg.Specification(
    safe=[(-1.4, 1.4)],
    avoid=[[(-0.6, -0.4), (0.8, inf)]],
    target=[(-0.25, 0.25)],
    stay=True,
)


def design(iterations=8, progress=None):
    settings = hg.Settings(pieces=4, iterations=iterations)
    tracker = hg.find_tracker(
        ball, point, lambda x, u: [x[0], u[0]], settings=settings, progress=progress
    )
    return hg.synthesize(tracker, task, cells=[100], inputs=[9])


def simulate(run, start, until, push=lambda t: 0.1 * sin(3 * t)):
    def rates(t, x):
        return duffing(x, run.control(t, x), [push(t)])

    return solve_ivp(rates, (0, until), start, max_step=0.05)


if __name__ == "__main__":
    run = design(progress=print).start([-1, 0])
    path = simulate(run, [-1, 0], until=run.arrives_by + 10)
    print(f"On the hump by t = {run.arrives_by:g}; 10 s later x = {path.y[0, -1]:.3f}")
