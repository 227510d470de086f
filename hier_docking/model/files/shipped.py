"""Finding the files that come with the package, and the files that users name."""

import os
from pathlib import Path
from typing import Literal

from hier_docking.errors import InputError
from hier_docking.model.fields import suggestion

Kind = Literal["scenario", "vessel"]

_PACKAGE = Path(__file__).resolve().parents[2]


def config_directory() -> Path:
    """The shipped config/: inside an installed package, or beside it in a checkout."""
    installed = _PACKAGE / "config"
    return installed if (installed / "scenarios").is_dir() else _PACKAGE.parent / "config"


def shipped(kind: Kind) -> dict[str, Path]:
    """The shipped files of this kind, by name."""
    return {path.stem: path for path in sorted((config_directory() / f"{kind}s").glob("*.yaml"))}


def find(source: str | os.PathLike[str], kind: Kind | None = None, folder: Path = Path()) -> Path:
    """The file at `source`, relative to `folder`, or else the shipped file with that name."""
    written = os.fspath(source)
    # os.path, since pathlib raises on an unknown user and on a name that is too long.
    for spelling in (written, written.replace("\\", "/")):
        path = folder / os.path.expanduser(spelling)  # noqa: PTH111
        if os.path.exists(path) and not os.path.isdir(path):  # noqa: PTH110, PTH112
            return path
    names = shipped(kind) if kind else {}
    if (name := written.removesuffix(".yaml")) in names:
        return names[name]
    cause = "is a folder, not a file" if os.path.isdir(path) else "no such file"  # noqa: PTH112
    if names:
        cause += f", nor a shipped {kind}; {suggestion(path.stem, names)}"
    raise InputError(f"{path}: {cause}")
