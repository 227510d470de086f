"""The standard message classes, with no ROS installed.

The types that the package reads and writes have not changed since before Humble.
"""

from functools import cache
from typing import Any

from rosbags.typesys import Stores, get_typestore
from rosbags.typesys.store import Typestore


@cache
def typestore() -> Typestore:
    return get_typestore(Stores.ROS2_JAZZY)


def message_class(name: str) -> Any:
    """The `lookup` for a messages.build.Builder whose messages go to a bag."""
    return typestore().types[name]
