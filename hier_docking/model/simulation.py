"""What only the simulator reads. None of it enters the certificate."""

from typing import Annotated, Literal

from pydantic import Field, model_validator

from hier_docking.model.fields import (
    AS_NUMBER,
    AS_OTHER,
    BY_FORM,
    Bounds,
    FieldError,
    Limits,
    NonNegative,
    Number,
    Positive,
    Section,
)

Regime = Literal["calm", "constant", "gusting", "extreme"]
_ByThruster = Annotated[
    Annotated[NonNegative, AS_NUMBER] | Annotated[dict[str, NonNegative], AS_OTHER], BY_FORM
]
#: The keys that belong to each kind of thruster fault, and to no other kind.
_THRUSTER_KEYS = {
    "lost_thruster": ("thruster",),
    "thruster_gain": ("thruster", "gain"),
    "swapped_thrusters": ("thruster", "other"),
}


class Seakeeping(Section):
    """A vessel's data beyond the horizontal plane. What is left out is assumed from the hull.

    `inertia` (with added mass) and `damping` are along heave, roll and pitch;
    `metacentric_height` is transverse, then longitudinal.
    """

    displacement: Positive | None = None
    waterplane_area: Positive | None = None
    metacentric_height: tuple[Positive, Positive] | None = None
    inertia: Limits | None = None
    damping: Bounds | None = None
    frontal_area: Positive | None = None
    lateral_area: Positive | None = None


class Current(Section):
    speed: NonNegative
    towards_deg: Number = 0


class Wind(Section):
    """The speed varies by up to the share `gust` either side of its mean."""

    speed: NonNegative
    from_deg: Number = 0
    gust: Annotated[Number, Field(ge=0, le=1)] = 0


class Waves(Section):
    """A long-crested sea, by its significant height and peak period."""

    height: NonNegative
    period: Positive
    from_deg: Number = 0


class MotionCapture(Section):
    """What is left out is as the scenario's `loop` says. `dropouts` is a share of the frames."""

    rate: Positive | None = None
    delay: NonNegative | None = None
    position_noise: NonNegative | None = None
    heading_noise: NonNegative | None = None
    dropouts: Annotated[Number, Field(ge=0, lt=1)] = 0
    filter_rate: Positive | None = None


class Fault(Section):
    """From the time `at`, for `duration` or else for good.

    A `jump` is `size` metres to the north, and `old_stamps` are `age` seconds too old. With
    `thruster_gain` a unit gives `gain` times its thrust, and with `swapped_thrusters` it and the
    `other` get each other's commands.
    """

    kind: Literal[
        "dropout",
        "zeros",
        "nan",
        "jump",
        "frozen",
        "zero_stamps",
        "repeated_stamps",
        "old_stamps",
        "lost_thruster",
        "thruster_gain",
        "swapped_thrusters",
    ]
    at: NonNegative
    duration: Positive | None = None
    size: Number = 2
    age: Positive = 2
    thruster: str | None = None
    other: str | None = None
    gain: Number | None = None

    @model_validator(mode="after")
    def _names_its_thruster(self) -> "Fault":
        for key in "thruster", "other", "gain":
            kinds = [kind for kind, keys in _THRUSTER_KEYS.items() if key in keys]
            if (self.kind in kinds) != (getattr(self, key) is not None):
                raise ValueError(f"`{key}` goes with the kind {' or '.join(kinds)}, and no other")
        return self

    def active(self, t: float) -> bool:
        return t >= self.at and (self.duration is None or t < self.at + self.duration)


class Simulation(Section):
    """The plant, weather, sensors and faults of a simulated run.

    `weather` moves within the scenario's `disturbance` times `disturbance_scale`. A `current`
    or `wind` given by speed and direction takes the place of that part of it.
    """

    plant: Literal["planar", "six_dof"] = "planar"
    weather: Regime = "gusting"
    disturbance_scale: NonNegative = 1
    current: Current | None = None
    wind: Wind | None = None
    waves: Waves | None = None
    thruster_lag: _ByThruster = 0
    motion_capture: MotionCapture = MotionCapture()
    faults: tuple[Fault, ...] = ()

    def check_thruster_names(self, names: list[str]) -> None:
        """Refuse a lag or a fault for a unit that the vessel does not have."""
        lags = self.thruster_lag if isinstance(self.thruster_lag, dict) else {}
        named: list[tuple[str | None, tuple[str | int, ...]]]
        named = [(name, ("thruster_lag", name)) for name in lags]
        for index, fault in enumerate(self.faults):
            named += [
                (getattr(fault, key), ("faults", index, key)) for key in ("thruster", "other")
            ]
        for name, keys in named:
            if name is not None and name not in names:
                raise FieldError(f"the vessel has no thruster called {name!r}", "simulation", *keys)

    @model_validator(mode="after")
    def _waves_need_six_dof(self) -> "Simulation":
        if self.waves is not None and self.plant != "six_dof":
            raise ValueError("waves need `plant: six_dof`")
        return self
