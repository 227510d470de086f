"""Sets of cells as bits, and stencils in the order that the sweep wants.

Along invariant axes a stencil is the same shift for every cell. One such axis is packed into the
*bits* of 64-bit words, and a second one into consecutive words, the *lanes*. The other axes
number the *sheets*. Where invariant axes are lacking, axes of length 1 stand in.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hier_docking.arrays import Bools, Ints
from hier_docking.symbolic.abstraction import Abstraction, Offsets

Words = NDArray[np.uint64]


class Stencils(NamedTuple):
    """The usable stencils of each kind of sheet, sorted so that neighbours share erosions."""

    shape: Ints  # of the sheet axes
    wraps: Bools
    kind: Ints  # of each sheet
    count: Ints  # (kind,)
    inputs: NDArray[np.uint16]  # (kind, stencil)
    end: Offsets  # (kind, stencil, axis, 2); the last two axes are the lanes and the bits
    tube: Offsets
    envelope: Offsets  # (kind, axis, 2), around all the ends


@dataclass(frozen=True)
class Layout:
    """The grid's axes, with two of length 1 appended, in the order: sheets, lanes, bits."""

    grid_shape: tuple[int, ...]
    order: tuple[int, ...]

    @classmethod
    def of(cls, abstraction: Abstraction) -> "Layout":
        grid, axes = abstraction.grid, len(abstraction.grid.shape)
        shared = [a for a in range(axes) if abstraction.usable.shape[a] == 1 and not grid.wraps[a]]
        longest = sorted(shared, key=lambda axis: -grid.shape[axis])[:2]
        packed = [axes, axes + 1, *longest][-2:]
        sheets = [axis for axis in range(axes) if axis not in packed]
        return cls(grid.shape, (*sheets, *packed))

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of sheets, lanes and bits."""
        *sheets, lanes, bits = self._arranged(self.grid_shape, 1)
        return math.prod(sheets), lanes, bits

    def pack(self, cells: Bools) -> Words:
        """A set as (sheet, word, lane). An extra, empty word stands for all that are off-grid."""
        sheets, lanes, bits = self.shape
        arranged = np.ascontiguousarray(cells.transpose(self._real_axes)).reshape(self.shape)
        packed = np.zeros((sheets, lanes, 8 * (math.ceil(bits / 64) + 1)), dtype=np.uint8)
        packed[..., : math.ceil(bits / 8)] = np.packbits(arranged, axis=-1, bitorder="little")
        return np.ascontiguousarray(packed.view("<u8").swapaxes(1, 2), dtype=np.uint64)

    def to_grid(self, values: NDArray[np.uint16]) -> NDArray[np.uint16]:
        """Values by (sheet, lane, bit), in the grid's own shape."""
        arranged = values.reshape([self.grid_shape[axis] for axis in self._real_axes])
        return np.ascontiguousarray(arranged.transpose(np.argsort(self._real_axes)))

    def stencils(self, abstraction: Abstraction, allowed: Bools) -> Stencils:
        """The stencils of the allowed inputs."""
        usable = (abstraction.usable & allowed).reshape(-1, len(allowed))
        end, tube = (self._offsets(boxes, usable) for boxes in (abstraction.end, abstraction.tube))
        inputs = _sharing_order(end, usable)
        kinds = np.arange(len(usable))
        shape = self._arranged(self.grid_shape, 1)[:-2]
        kind = kinds.reshape(self._arranged(abstraction.usable.shape[:-1], 1)[:-2])
        return Stencils(
            shape=np.array(shape, dtype=np.int64),
            wraps=np.array(self._arranged(abstraction.grid.wraps, False)[:-2], dtype=bool),
            kind=np.broadcast_to(kind, shape).flatten(),
            count=usable.sum(axis=1),
            inputs=inputs.astype(np.uint16),
            end=end[kinds[:, None], inputs],
            tube=tube[kinds[:, None], inputs],
            envelope=np.stack([end[..., 0].min(axis=1), end[..., 1].max(axis=1)], axis=-1),
        )

    @property
    def _real_axes(self) -> list[int]:
        return [axis for axis in self.order if axis < len(self.grid_shape)]

    def _arranged(self, values: tuple[int, ...], filler: int) -> list[int]:
        return [(*values, filler, filler)[axis] for axis in self.order]

    def _offsets(self, boxes: Offsets, usable: Bools) -> Offsets:
        arranged = np.zeros((*usable.shape, len(self.order), 2), dtype=np.int16)
        for place, axis in enumerate(self.order):
            if axis < len(self.grid_shape):
                arranged[:, :, place] = boxes[..., axis, :].reshape(*usable.shape, 2)
        return arranged


def _sharing_order(end: Offsets, usable: Bools) -> Ints:
    """Usable stencils first: by sheets reached, then by extent and offset in lanes and bits."""
    sheets = [end[..., axis, side] for axis in range(end.shape[2] - 2) for side in (0, 1)]
    extents = [end[..., axis, 1] - end[..., axis, 0] for axis in (-2, -1)]
    keys = [~usable, *sheets, *extents, end[..., -2, 0], end[..., -1, 0]]
    return np.lexsort(keys[::-1])
