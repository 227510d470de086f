"""The building blocks of the file formats."""

from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field


class Section(BaseModel):
    """A mapping in a file: immutable, finite, and with no unknown key."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def _ordered(interval: tuple[float, float]) -> tuple[float, float]:
    if interval[0] > interval[1]:
        raise ValueError(f"the interval is reversed; write [{interval[1]:g}, {interval[0]:g}]")
    return interval


Number = float
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Count = Annotated[int, Field(ge=1)]
Interval = Annotated[tuple[float, float], AfterValidator(_ordered)]
Point = tuple[float, float]
Bounds = tuple[NonNegative, NonNegative, NonNegative]
Limits = tuple[Positive, Positive, Positive]
Counts = tuple[Count, Count, Count]
Row = tuple[float, float, float]
Matrix = tuple[Row, Row, Row]
