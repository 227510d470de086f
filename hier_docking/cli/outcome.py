"""What a subcommand returns."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Outcome:
    """`text` for people, `data` for --json. Progress and warnings go to standard error."""

    text: str
    data: dict[str, Any]
    passed: bool = True
