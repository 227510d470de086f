"""The parameters that say how a vessel takes its commands."""

from itertools import pairwise
from typing import Annotated, Literal

from pydantic import Field, model_validator

from hier_docking.model.fields import FieldError, NonNegative, Number, Section

#: The laboratory's allocator passes a body force on from a 20 Hz timer.
LABORATORY_ALLOCATOR_PERIOD = 0.05
# Parameter files that state no `drivers` are recognised by the laboratory's topics.
_LABORATORY_TOPICS = "control/force/command", "thruster/{name}/command"

_Topic = Annotated[str, Field(min_length=1)]


class Curve(Section):
    """The command that gives each thrust in newtons, with straight lines in between."""

    thrust: tuple[Number, ...]
    command: tuple[Number, ...]

    @model_validator(mode="after")
    def _is_invertible(self) -> "Curve":
        if not 2 <= len(self.thrust) == len(self.command):
            raise ValueError("needs two or more values of thrust, and a command for each")
        if any(low >= high for low, high in pairwise(self.thrust)):
            raise FieldError("must rise from each value to the next", "thrust")
        steps = [after - before for before, after in pairwise(self.command)]
        if not (min(steps) > 0 or max(steps) < 0):
            raise FieldError("must rise throughout, or fall throughout", "command")
        return self


class UnitSettings(Section):
    """How one thruster takes its command. `scale` is the command for one newton."""

    message: Literal["wrench", "axial", "float64"]
    topic: _Topic | None = None
    scale: Number | None = None
    curve: Curve | None = None
    angle_topic: _Topic | None = None
    angle_zero_deg: Number = 0

    @model_validator(mode="after")
    def _keys_fit_together(self) -> "UnitSettings":
        if self.scale == 0:
            raise FieldError("cannot be zero; name the unit in lost_thrusters instead", "scale")
        if self.scale and self.curve:
            raise ValueError("takes a scale or a curve, not both")
        if self.angle_topic and self.message == "wrench":
            raise FieldError("is not needed, since a wrench has a direction", "angle_topic")
        if self.angle_zero_deg and not self.angle_topic:
            raise FieldError("needs an angle_topic", "angle_zero_deg")
        return self


class OutputSettings(Section):
    output: Literal["none", "wrench", "wrench_stamped", "thrusters"] = Field(
        default="none",
        description="what the allocator sends: wrench, wrench_stamped or thrusters; none if absent",
    )
    output_topic: _Topic = Field(
        default="force", description="where to; {name} stands for each thruster's name"
    )
    output_frame: Literal["ned", "enu"] | None = Field(
        default=None, description="the body axes of the commands, if not those of world_frame"
    )
    output_delay: NonNegative | None = Field(
        default=None, description="the longest that a command waits on its way to the thrusters (s)"
    )
    normalized: bool = Field(
        default=False, description="a thruster's command is a share of its limit, not newtons"
    )
    thrusters: dict[str, UnitSettings] = Field(
        default_factory=dict, description="by name, how each thruster takes its command"
    )
    lost_thrusters: tuple[str, ...] = Field(
        default=(), description="names of thrusters to do without"
    )
    drivers: Literal["ideal", "mclab", "vrx"] = Field(
        default="ideal", description="whose thruster drivers the vessel has, and the stand-in acts"
    )

    @model_validator(mode="after")
    def _names_fit_the_output(self) -> "OutputSettings":
        if (self.output == "thrusters") != ("{name}" in self.output_topic):
            raise ValueError("output_topic holds {name} when output is thrusters, and only then")
        if self.output != "none" and self.output_topic == "thrust":
            raise ValueError("output_topic cannot be thrust, which is the allocator's input")
        for name in "thrusters", "lost_thrusters":
            if getattr(self, name) and self.output != "thrusters":
                raise ValueError(f"{name} needs output: thrusters")
        if self.drivers == "vrx" and self.output != "thrusters":
            raise ValueError("VRX takes no body force; drivers: vrx needs output: thrusters")
        return self

    @property
    def in_the_laboratory(self) -> bool:
        """Whether the commands go to the Marine Cybernetics Laboratory's own software."""
        recognised = any(topic in self.output_topic for topic in _LABORATORY_TOPICS)
        return self.drivers == "mclab" or recognised

    @property
    def command_delay(self) -> float:
        """The longest that a command waits after it is sent. It counts towards `loop.delay`."""
        if self.output_delay is not None:
            return self.output_delay
        relayed = self.in_the_laboratory and self.output == "wrench"
        return LABORATORY_ALLOCATOR_PERIOD if relayed else 0.0
