"""A double integrator tracks a single integrator, and the bound is held against one by hand.

The reference's speed can jump by 1. With an acceleration of at most 1, closing that gap takes a
second and opens an error of 1 / 2. So no law has a bound under 0.5.
"""

from hier_docking import general as hg

BY_HAND = 0.5

mass = hg.System(lambda x, u, w: [x[1], u[0]], inputs=[(-1, 1)])
point = hg.AbstractModel(lambda x, u, w: [u[0]], states=[(0, 10)], inputs=[(-0.5, 0.5)], period=8)


def pi(x, u):
    """The abstract input stands for the velocity."""
    return [x[0], u[0]]


def design(iterations=20, progress=None):
    settings = hg.Settings(time_degree=2, pieces=4, weights=(1, 0), iterations=iterations)
    return hg.find_tracker(mass, point, pi, settings=settings, progress=progress)


if __name__ == "__main__":
    tracker = design(progress=print)
    print(f"The position error is under {tracker.bound[0]:.3f}; no law beats {BY_HAND}")
