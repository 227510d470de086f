"""Numbers and times, as programs and spreadsheets write them."""

import calendar
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from datetime import date
from functools import lru_cache

import numpy as np

from hier_docking.arrays import Floats

_SPACES = re.compile(r"[\s'\u2019\u200b\ufeff]")
_NUMBER = re.compile(r"[-+]?[\d.,]*\d[.,]?([eE][-+]?\d+)?")
_MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-"}
_MOMENT = re.compile(
    r"(?:(\d{1,4})[-/.](\d\d?)[-/.](\d{1,4})[ T,]+)?(\d\d?):(\d\d):(\d\d)(?:[.,](\d+))?"
    r" *([AP]M)? *(?:Z|UTC|([-+])(\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)
_DAY = 86_400


def _tidy(cell: str) -> str:
    return (
        _SPACES.sub("", unicodedata.normalize("NFKC", cell))
        .replace("\u2212", "-")
        .replace("\u2013", "-")
    )


def is_value(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(_tidy(cell)) or _MOMENT.fullmatch(cell.strip()))


def decimal_mark(cells: Iterable[str]) -> str:
    """A point or a comma, whichever is more often the last in a number."""
    numbers = [text for cell in cells if _NUMBER.fullmatch(text := _tidy(cell))]
    lead = sum(np.sign(text.rfind(",") - text.rfind(".")) for text in numbers)
    return "," if lead > 0 else "."


def read_numbers(cells: Sequence[str], mark: str) -> tuple[Floats, list[int]]:
    """NaN for a cell that is empty or no number, and the indices of the latter."""
    if mark == ".":
        try:
            return np.array([cell or "nan" for cell in cells], dtype=float), []
        except ValueError:
            pass
    numbers = [_number(_tidy(cell), mark) for cell in cells]
    bad = [index for index, number in enumerate(numbers) if number is None]
    return np.array(numbers, dtype=float), bad


def _number(text: str, mark: str) -> float | None:
    if text.lower() in _MISSING:
        return math.nan
    whole, _, fraction = text.partition(mark)
    group = "." if mark == "," else ","
    # The other mark can only part thousands; 1,5 among numbers with points is not 15.
    if group in whole and not re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}([{group}]\d{{3}})+", whole):
        return None
    try:
        return float(whole.replace(group, "") + (f".{fraction}" if fraction else ""))
    except ValueError:
        return None


def is_moment(cell: str) -> bool:
    return bool(_MOMENT.fullmatch(cell.strip()))


def read_moments(cells: Sequence[str]) -> tuple[Floats, list[int]]:
    """Two readings of each date and time in seconds, shape (n, 2), and the unreadable cells.

    Some exporters print nanoseconds with no leading zeros. The second reading takes them so.
    """
    moments = np.array([_moment(cell.strip()) for cell in cells]).reshape(-1, 2)
    return moments, [
        int(i) for i in np.flatnonzero(np.isnan(moments[:, 0])) if cells[int(i)].strip()
    ]


def likelier_reading(moments: Floats) -> Floats:
    """The one of `read_moments` that runs backwards less. A time of day passes midnight."""
    backwards = (np.diff(moments, axis=0) < 0).sum(axis=0)
    times = moments[:, int(backwards[1] < backwards[0] and _has_nanoseconds(moments))].copy()
    known = np.isfinite(times)
    if (times[known] < _DAY).all():
        times[known] = np.unwrap(times[known], period=_DAY)
    return times


def _has_nanoseconds(moments: Floats) -> bool:
    return bool(np.mean(moments[:, 0] == moments[:, 1]) > 0.5)


def _moment(text: str) -> tuple[float, float]:
    if not (match := _MOMENT.fullmatch(text)):
        return math.nan, math.nan
    *day, hour, minute, second, digits, half, sign, zone_hours, zone_minutes = match.groups("0")
    hours = int(hour) if half == "0" else int(hour) % 12 + 12 * (half.upper() == "PM")
    zone = (int(zone_hours) * 60 + int(zone_minutes)) * (-60 if sign == "-" else 60)
    whole = _midnight(*day) + 3600 * hours + 60 * int(minute) + int(second) - zone
    return whole + float(f"0.{digits}"), whole + float(digits) * 1e-9


@lru_cache(maxsize=16)
def _midnight(first: str, second: str, third: str) -> float:
    """Only differences of time are used, so day and month matter only across midnight."""
    a, b, c = int(first), int(second), int(third)
    for year, month, day in [(a, b, c)] if len(first) == 4 else [(c, b, a), (c, a, b)]:
        try:
            return calendar.timegm(date(year + 2000 * (year < 100), month, day).timetuple())
        except ValueError:
            continue
    return 0.0 if (a, b, c) == (0, 0, 0) else math.nan
