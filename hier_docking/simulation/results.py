"""A folder of results, which takes the place of an earlier one only when it is complete."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hier_docking.errors import InputError

BAG = "bag"
TRUTH_TOPIC = "ground_truth"


@contextmanager
def replacing_results(out: Path) -> Iterator[Path]:
    """Yield an empty folder whose entries move into `out` on success. Other files are kept."""
    try:
        _refuse_foreign_bag(out / BAG)
        out.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".partial-", dir=out))
    except OSError as error:
        raise _unwritable(out, error) from error
    try:
        (scratch / "new").mkdir()
        yield scratch / "new"
        _swap(scratch, out)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _refuse_foreign_bag(bag: Path) -> None:
    """A simulated bag can be made again; one from the water cannot."""
    if not bag.exists() or (bag.is_dir() and not any(bag.iterdir())):
        return
    metadata = bag / "metadata.yaml"
    if not (metadata.is_file() and TRUTH_TOPIC.encode() in metadata.read_bytes()):
        raise InputError(f"{bag}: is not a simulated bag, so it is kept; choose another --out")


def _swap(scratch: Path, out: Path) -> None:
    moves = []
    for new in sorted((scratch / "new").iterdir()):
        final = out / new.name
        if final.exists():
            if final.is_dir() != new.is_dir():
                raise InputError(f"{final}: is in the way of a result; choose another --out")
            moves.append((final, scratch / f"old-{new.name}"))
        moves.append((new, final))
    begun = []
    try:
        for source, destination in moves:
            begun.append((source, destination))
            source.rename(destination)
    except BaseException as error:
        for source, destination in reversed(begun):
            if not source.exists():
                destination.rename(source)
        if isinstance(error, OSError):
            raise _unwritable(out, error) from error
        raise


def _unwritable(out: Path, error: OSError) -> InputError:
    return InputError(f"{out}: cannot be written: {error.strerror or error}")
