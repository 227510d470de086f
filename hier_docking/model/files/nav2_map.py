"""A Nav2 occupancy map as polygons. Only what is known to be free is water."""

import math
import warnings
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from PIL import Image, UnidentifiedImageError
from pydantic import Field, field_validator, model_validator

from hier_docking.arrays import Bools, Floats
from hier_docking.errors import InputError
from hier_docking.model.fields import FieldError, Number, Section, radians_up_to
from hier_docking.model.files.shipped import find
from hier_docking.model.files.tracing import Raster, trace_land
from hier_docking.model.files.validation import validated
from hier_docking.model.files.yaml_reader import read_yaml
from hier_docking.model.harbour import Box, Obstacle

MAX_PIXELS = 64_000_000

# The grey that map savers write for unknown. The usual free_thresh of 0.25 would make it free.
_UNKNOWN_GREY = 205
_WHITE = 255

Share = Annotated[float, Field(ge=0, le=1)]


class MapFile(Section):
    """`origin` is the pose of the image's lower left corner in an east-north-up world."""

    image: str
    resolution: Annotated[float, Field(ge=1e-6, le=1e6)]
    origin: tuple[Number, Number, Annotated[float, radians_up_to(6.3)]]
    negate: bool = False
    occupied_thresh: Share = 0.65
    free_thresh: Share = 0.196
    mode: Literal["trinary", "scale", "raw"] = "trinary"

    @field_validator("mode", mode="before")
    @classmethod
    def _in_any_case(cls, mode: object) -> object:
        return mode.lower() if isinstance(mode, str) else mode

    @model_validator(mode="after")
    def _ordered_thresholds(self) -> "MapFile":
        if self.free_thresh > self.occupied_thresh:
            raise FieldError("must not be over occupied_thresh", "free_thresh")
        return self

    def is_water(self, grey: Floats) -> Bools:
        """For shades from 0 to 255."""
        if self.mode == "raw":
            water: Bools = np.round(grey) == 0
            return water
        shade = _WHITE - grey if self.negate else grey
        return ((_WHITE - shade) / _WHITE < self.free_thresh) & (np.round(shade) != _UNKNOWN_GREY)


def read_map(path: Path, workspace: Box | None = None) -> tuple[Box, tuple[Obstacle, ...]]:
    """The workspace (by default the extent of the water) and all the land in it."""
    root = read_yaml(path)
    settings = validated(MapFile, root)
    east, north, yaw = settings.origin
    try:
        water = _read_water(find(settings.image, folder=path.parent), settings)
        # Shapes are in (north, east). Columns run along the map's x, and rows up its y.
        up = np.array([math.cos(yaw), -math.sin(yaw)]) * settings.resolution
        right = np.array([math.sin(yaw), math.cos(yaw)]) * settings.resolution
        return trace_land(Raster(water[::-1], np.array([north, east]), up, right), workspace)
    except InputError as error:
        raise root.value["image"].error(["image"], str(error)) from error


def _read_water(path: Path, settings: MapFile) -> Bools:
    too_large = InputError(f"{path}: has more than the limit of {MAX_PIXELS:,} pixels")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            with Image.open(path, formats=("PPM", "PNG", "BMP")) as image:
                if image.width * image.height <= MAX_PIXELS:
                    return _classify(image, settings)
    except Image.DecompressionBombError as error:
        raise too_large from error
    except UnidentifiedImageError as error:
        raise InputError(f"{path}: is not a PGM, PNG or BMP image") from error
    except (OSError, ValueError, SyntaxError) as error:
        raise InputError(f"{path}: is damaged or cannot be read ({error})") from error
    raise too_large


def _classify(image: Image.Image, settings: MapFile) -> Bools:
    """Looks each pixel up in a table of all its possible values, to keep large maps small."""
    if image.mode.startswith("I"):
        levels = np.asarray(image)
        water: Bools = settings.is_water(np.linspace(0, _WHITE, 1 << 16))[levels]
        return water & (levels != image.info.get("transparency", -1))
    pixels = np.asarray(image.convert("RGBA"))
    total = pixels[..., 0].astype(np.uint16) + pixels[..., 1] + pixels[..., 2]
    water = settings.is_water(np.arange(3 * _WHITE + 1) / 3)[total]
    return water & (pixels[..., 3] == _WHITE)
