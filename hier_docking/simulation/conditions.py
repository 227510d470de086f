"""Where a simulation goes beyond what the certificate assumes."""

import math
from collections import deque

import numpy as np

from hier_docking.arrays import Floats
from hier_docking.controller.plan import wrap
from hier_docking.model.dynamics import Triple
from hier_docking.model.scenario import Scenario
from hier_docking.model.thrusters import box_load, unproved
from hier_docking.simulation.sensors import Cameras, Measurement
from hier_docking.simulation.weather import Environment

_AXES = ("north", "east", "heading")


class Conditions:
    """Collects one sentence for each assumption that a run breaks."""

    def __init__(self, scenario: Scenario, cameras: Cameras, environment: Environment) -> None:
        self._bounds = np.array([scenario.disturbance.current, scenario.disturbance.wind])
        self._peaks = np.zeros((2, 3))
        self._built_in = _beyond_by_design(scenario, cameras) | _beyond_weather(
            scenario, environment
        )
        # Where `weather` states a current, the steady part is held against that alone.
        self._steady = environment.current if scenario.weather.current else None
        loop, filter_rate = scenario.loop, scenario.simulation.motion_capture.filter_rate
        noise = loop.noise.position, loop.noise.heading, loop.noise.velocity, loop.noise.yaw_rate
        self._noise = np.repeat(noise, [2, 1, 2, 1])
        # What the reuse of an estimate leaves of the certified delay covers the filter's lag.
        spare = max(loop.delay - 1 / filter_rate, 0) if filter_rate else 0
        self._truths: deque[Floats] = deque(maxlen=max(math.floor(spare * cameras.rate), 1))

    def observe_truth(self, truth: Measurement) -> None:
        """Note the true state at an exposure."""
        self._truths.append(truth.state)

    def observe_estimate(self, estimate: Measurement, truth: Measurement) -> None:
        """A filter's pose, and its velocity, must each be a recent true one within the noise."""
        errors = np.array([*self._truths, truth.state]) - estimate.state
        errors[:, 2] = wrap(errors[:, 2])
        within = np.abs(errors) <= self._noise
        if not (within[:, :3].all(axis=1).any() and within[:, 3:].all(axis=1).any()):
            sentence = "the filter's error is more than loop.noise and loop.delay allow"
            self._built_in["filter"] = sentence

    def observe(self, t: float, current: Triple, force: Floats) -> None:
        """Note the current and the outside force, both along (north, east, heading)."""
        steady = self._steady(t) if self._steady else 0j
        current = current[0] - steady.real, current[1] - steady.imag, current[2]
        np.maximum(self._peaks, np.abs(np.array([current, force])), out=self._peaks)

    @property
    def exceeded(self) -> dict[str, str]:
        found = dict(self._built_in)
        names = {"current": "the current", "wind": "the force of wind and waves"}
        for (key, name), peaks, bounds in zip(
            names.items(), self._peaks, self._bounds, strict=True
        ):
            if (peaks > bounds * (1 + 1e-9) + 1e-12).any():
                axis = int(np.argmax(peaks / (bounds + 1e-12)))
                found[key] = (
                    f"{name} reached {peaks[axis]:.3g} along {_AXES[axis]}, "
                    f"where {bounds[axis]:.3g} is certified"
                )
        return found


def _beyond_weather(scenario: Scenario, environment: Environment) -> dict[str, str]:
    weather, found = scenario.weather, {}
    current, wind, gust = environment.current.speed, environment.wind.speed, environment.gust
    if 0 < weather.current < current:
        found["current"] = f"the current is {current:g} m/s, where {weather.current:g} is certified"
    # What the mean wind has beyond the certified one can count as a gust.
    most_gust = weather.gust * weather.wind
    if scenario.vessel.windage and max(wind - weather.wind, 0) + gust > most_gust * (1 + 1e-9):
        found["wind"] = (
            f"the wind is {wind:g} m/s with gusts of {gust:g} more, "
            f"where {weather.wind:g} and {most_gust:g} are certified"
        )
    return found


def _beyond_by_design(scenario: Scenario, cameras: Cameras) -> dict[str, str]:
    settings, loop, units = scenario.simulation, scenario.loop, scenario.vessel.thrusters
    capture = settings.motion_capture
    rate = min(cameras.rate, capture.filter_rate or cameras.rate)
    # A frame waits for the next command unless every command has one of its own.
    in_step = abs(math.remainder(cameras.rate / loop.rate, 1)) < 1e-9
    age = cameras.delay + (0 if in_step else 1 / cameras.rate)
    kinds = ", ".join(sorted({fault.kind for fault in settings.faults}))
    checks = {
        "rate": (
            # A slower sensor will do if the certified delay covers its reuse.
            rate < loop.rate and cameras.delay + 1 / rate > loop.delay,
            f"measurements come at {rate:g} Hz, where {loop.rate:g} Hz is certified",
        ),
        "delay": (
            age > loop.delay,
            f"measurements are up to {age:g} s old, where {loop.delay:g} s is certified",
        ),
        "least_delay": (
            cameras.delay < loop.least_delay,
            f"measurements are only {cameras.delay:g} s old, "
            f"where at least {loop.least_delay:g} s is certified",
        ),
        "noise": (
            cameras.noise[0] > loop.noise.position or cameras.noise[3] > loop.noise.heading,
            "the pose is noisier than loop.noise allows",
        ),
        "dropouts": (capture.dropouts, "frames are lost, which leaves gaps over 1 / loop.rate"),
        "thruster_lag": (
            settings.thruster_lag,
            "the thrusters lag beyond the certified thrust_lag",
        ),
        "thrusters": (
            units and box_load(units, scenario.limit) > 1 + 1e-9,
            "the thrusters cannot deliver every force within the limit",
        ),
        "slewing": (unproved(units), unproved(units)),
        "faults": (kinds, f"faults are injected: {kinds}"),
    }
    return {key: sentence for key, (broken, sentence) in checks.items() if broken}
