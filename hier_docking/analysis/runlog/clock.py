"""One time line for a bag: the header stamps of the vessel's motion, when they are usable.

The bag's own time is the recorder's, which under simulated time has nothing to do with the run.
"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter

from hier_docking.analysis.runlog.stream import Stream
from hier_docking.arrays import Bools, Floats

#: Times that differ by more seconds than this come from different clocks.
FAR = 5.0
# No measurement takes longer than this to reach the recorder.
_LONGEST_DELAY = 1.0
# A clock has stepped if this many times before and after agree on it. Fewer are merely late.
_WITNESSES = 15
# Seconds. A stamp that is this much further ahead of its reception than the last has leapt.
_LEAST_LEAP = 0.5
_MOST_STEPS = 100


class Clock:
    """`stamped` is false when the motion's stamps are no use and the bag's time stands in."""

    def __init__(self, received: Floats, stamps: Floats) -> None:
        sound = _sound(received, stamps)
        self.stamped = bool(sound.mean() >= 0.5)
        self._received = received[sound] if self.stamped else received[:1]
        self._offsets = (stamps - received)[sound] if self.stamped else np.zeros(1)

    @property
    def offset(self) -> float:
        """How far the time line is typically ahead of the bag's time."""
        return float(np.median(self._offsets))

    @property
    def is_bag_time(self) -> bool:
        """Whether the stamps and the recorder go by one clock."""
        return abs(self.offset) < _LONGEST_DELAY and bool(np.ptp(self._offsets) < FAR)

    def at(self, received: Floats) -> Floats:
        """The time line at these times of the bag."""
        if self.is_bag_time:
            return received
        return received + np.interp(received, self._received, self._offsets)

    def skew(self, received: Floats, stamps: Floats) -> float:
        """What brings another sender's stamps onto the time line; 0 if they are on it."""
        given = stamps > 0
        if not given.any():
            return 0.0
        skew = float(np.median((self.at(received) - stamps)[given]))
        return skew if abs(skew) > FAR else 0.0

    def times(self, received: Floats, stamps: Floats) -> Floats:
        """When another sender's messages were sent: by their stamps, if they have any."""
        times = arrival = self.at(received)
        # Senders that share a topic, as on /diagnostics, need not share a clock.
        for sent in (stamps + self.skew(received, stamps), stamps):
            times = np.where((stamps > 0) & (np.abs(sent - arrival) < FAR), sent, times)
        return times

    def motion_times(self, received: Floats, stamps: Floats) -> tuple[Floats, Bools]:
        """When poses were measured, and which of them have a believable time."""
        if not self.stamped:
            return received, advancing(received)
        return stamps, _sound(received, stamps)


def without_steps(stream: Stream) -> tuple[Stream, list[tuple[float, float]]]:
    """The stream in order of time, with what follows each step of a clock moved back in line.

    Also the last time before each step of the clock that counts, and its size in seconds.
    """
    received, in_bag = _mended(stream.received, None)
    stamps, steps = stream.stamps.copy(), in_bag
    if (given := stamps > 0).mean() >= 0.5:
        stamps[given], steps = _mended(stamps[given], received[given])
    mended = replace(stream, received=received, stamps=stamps)
    is_sorted = (np.diff(received) >= 0).all()
    return mended if is_sorted else mended.taken(np.argsort(received, kind="stable")), steps


def _mended(times: Floats, received: Floats | None) -> tuple[Floats, list[tuple[float, float]]]:
    """A step forward looks like a silence, unless the messages were `received` with none."""
    changes = np.diff(times)
    if not (changes > 0).any():
        return times, []
    interval = float(np.median(changes[changes > 0]))
    suspect = changes < -interval / 2
    if received is not None:
        waits = np.diff(received)
        steady = waits < 3 * np.median(waits)
        suspect |= steady & (changes > 4 * interval + _LEAST_LEAP)
    mended = times.copy()
    steps: list[tuple[float, float]] = []
    for last in np.flatnonzero(suspect)[: 10 * _MOST_STEPS]:
        near = np.arange(max(last + 1 - _WITNESSES, 0), min(last + 1 + _WITNESSES, len(times)))
        lead, size = mended[near] - near * interval, changes[last] - interval
        before, after = lead[near <= last], lead[near > last]
        is_step = abs(np.median(after) - np.median(before) - size) < abs(size) / 3
        if is_step and min(len(before), len(after)) > _WITNESSES / 3 and len(steps) < _MOST_STEPS:
            mended[last + 1 :] -= size
            steps.append((float(mended[last]), float(size)))
    return mended, steps


def advancing(times: Floats) -> Bools:
    """Which times are later than all before them."""
    return times > np.concatenate([[-np.inf], np.maximum.accumulate(times)[:-1]])


def _sound(received: Floats, stamps: Floats) -> Bools:
    """Not zero, repeated or old, nor so far ahead that all later ones would seem old."""
    sound = stamps > 0
    if not sound.any():
        return sound
    offsets = (stamps - received)[sound]
    sound[sound] = offsets - median_filter(offsets, size=51, mode="mirror") < FAR
    sound[0] |= stamps[0] == 0 and stamps[stamps > 0].min() < 1  # A clock that starts at zero.
    return advancing(np.where(sound, stamps, -np.inf))
