"""From the globe to north and east, in metres from a scenario's origin.

The projection is azimuthal equidistant on the WGS 84 ellipsoid: distances and bearings from the
origin are exact, and other lengths within 10 km of it are off by less than a millionth.
"""

import numpy as np
import pyproj
from numpy.typing import ArrayLike

from hier_docking.arrays import Floats
from hier_docking.model.harbour import Origin

#: Metres from the origin beyond which a place is a mistake, and the projection no longer flat.
FARTHEST = 100_000.0
WGS84 = pyproj.CRS("OGC:CRS84")


def transformer(origin: Origin, source: pyproj.CRS = WGS84) -> pyproj.Transformer:
    """Takes (x, y) or (longitude, latitude) of the source to (east, north)."""
    local = pyproj.CRS(proj="aeqd", lat_0=origin.latitude, lon_0=origin.longitude, datum="WGS84")
    return pyproj.Transformer.from_crs(source, local, always_xy=True)


def to_local(origin: Origin, latitude: ArrayLike, longitude: ArrayLike) -> Floats:
    """(North, east) along the last axis; infinite for what is no place."""
    east, north = transformer(origin).transform(longitude, latitude)
    return np.stack([north, east], axis=-1)
