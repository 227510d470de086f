"""Named arrays in an .npz, read with no pickle and within a limit on their unpacked size."""

import math
import os
import tokenize
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from hier_docking.atomic import replacing
from hier_docking.errors import InputError

Arrays = Mapping[str, NDArray[Any]]

MAX_UNPACKED_BYTES = 4 << 30
MAX_ARRAYS = 64

_ZIP_MAGIC = b"PK\x03\x04"
# What zipfile and numpy raise on bytes that they cannot parse.
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    tokenize.TokenError,
    EOFError,
    OSError,
    RuntimeError,
    SyntaxError,
    TypeError,
    ValueError,
)


def write_arrays(path: str | os.PathLike[str], arrays: Arrays) -> None:
    """Like `numpy.savez_compressed`, but atomic and at the quickest compression."""
    _check_size(path, sum(array.nbytes for array in arrays.values()))
    with (
        replacing(path) as scratch,
        zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, version=(1, 0), allow_pickle=False)


def is_archive(path: str | os.PathLike[str]) -> bool:
    """Whether there is a file that begins as an .npz does."""
    try:
        with Path(path).open("rb") as file:
            return file.read(len(_ZIP_MAGIC)) == _ZIP_MAGIC
    except OSError:
        return False


def read_arrays(path: str | os.PathLike[str]) -> Arrays:
    """Every array in the file. There are none in a file that is no .npz at all."""
    try:
        with Path(path).open("rb") as file:
            return _unpack(path, file) if is_archive(path) else {}
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from error


def _unpack(path: str | os.PathLike[str], file: IO[bytes]) -> Arrays:
    try:
        with zipfile.ZipFile(file) as archive:
            members = [item for item in archive.infolist() if item.filename.endswith(".npy")]
            _check_size(path, sum(member.file_size for member in members))
            if len(members) > MAX_ARRAYS:
                raise InputError(f"{path}: holds more than the limit of {MAX_ARRAYS} arrays")
            return {m.filename.removesuffix(".npy"): _read_array(archive, m) for m in members}
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{path}: is damaged or cut short ({error})") from error


def _read_array(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> NDArray[Any]:
    with archive.open(member) as stream:
        # numpy allocates whatever the array's header claims, so that is checked first.
        np.lib.format.read_magic(stream)
        shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
        if stream.tell() + math.prod(shape) * dtype.itemsize != member.file_size:
            raise ValueError(f"{member.filename} is not the size that it claims")
        stream.seek(0)
        return np.lib.format.read_array(stream, allow_pickle=False)


def _check_size(path: str | os.PathLike[str], size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{path}: takes {size / 2**30:.1f} GiB unpacked, "
            f"over the limit of {MAX_UNPACKED_BYTES / 2**30:g} GiB"
        )
