"""What a bag says happened, on one time line and in the package's conventions."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hier_docking.analysis.runlog.clock import Clock
from hier_docking.analysis.runlog.recording import Recording, Stream, read_recording
from hier_docking.analysis.runlog.track import Track, make_track, twist_disagrees
from hier_docking.arrays import Floats
from hier_docking.controller.supervisor.reference import Reference
from hier_docking.errors import InputError
from hier_docking.messages.frames import NED, ZERO, Frames, Vector
from hier_docking.messages.read import Status

_REP_105_FRAMES = ("map", "odom")


@dataclass(frozen=True)
class Reading:
    """The user's word on how to read a bag. What is None is taken from the bag."""

    topics: Sequence[str] = ()
    world: str | None = None
    twist: str | None = None
    offset: Vector | None = None


@dataclass(frozen=True, eq=False)
class Commands:
    """Forces, shape (n, 3), each held from its time to the next one's."""

    time: Floats
    forces: Floats
    received: Floats

    def at(self, times: Floats) -> Floats:
        """NaN before the first."""
        held = np.searchsorted(self.time, times, side="right") - 1
        return np.where(held[:, None] >= 0, self.forces[held], np.nan)

    def impulse(self, times: Floats) -> Floats:
        """The integral of the force up to each time; a command that is not finite gives none."""
        forces = np.nan_to_num(self.forces, nan=0, posinf=0, neginf=0).clip(-1e30, 1e30)
        steps = forces[:-1] * np.diff(self.time)[:, None]
        total = np.vstack([np.zeros(3), np.cumsum(steps, axis=0)])
        held = np.maximum(np.searchsorted(self.time, times, side="right") - 1, 0)
        return total[held] + forces[held] * np.maximum(times - self.time[held], 0)[:, None]


@dataclass(frozen=True)
class Event:
    time: float
    status: Status

    def is_from(self, node: str) -> bool:
        return self.status.name.rpartition("/")[2] == node


@dataclass(frozen=True, eq=False)
class Voyage:
    """Times are seconds since `origin`: the first reference's start, or else the first pose.

    `track` is the simulator's ground truth if that was recorded, and else `measured`.
    `misgivings` are reasons to fear that track and reference are in different frames or times.
    """

    origin: float
    measured: Track
    track: Track
    commands: Commands | None
    #: Each with the time at which it was sent.
    references: list[tuple[float, Reference]]
    events: list[Event]
    frames: Frames
    topics: dict[str, str]
    warnings: list[str]
    misgivings: list[str]

    @property
    def has_truth(self) -> bool:
        return self.track is not self.measured

    @property
    def digests(self) -> set[str]:
        """Of the controller files that the references came from or, with none, the tracker had."""
        said = {e.status.values.get("controller") for e in self.events if e.is_from("tracker")}
        return {reference.digest for _, reference in self.references} or set(filter(None, said))


def read_voyage(bag: str | os.PathLike[str], reading: Reading) -> Voyage:
    recording = read_recording(bag, reading.topics)
    warnings = recording.warnings
    frames, guess = _frames(recording, reading)
    clock = Clock(*recording.motion.columns()[:2])
    measured = make_track(recording.motion, frames, clock, warnings)
    truth = None
    if recording.truth:
        exact = NED if recording.truth.frame_id.endswith("_ned") else Frames(frames.world)
        truth = make_track(recording.truth, exact, clock, warnings)
    skew = clock.skew(*recording.thrust.columns()[:2]) if recording.thrust else 0.0
    starts = [reference.start + skew for _, reference in recording.references]
    origin = min(starts, default=float(measured.time[0]))
    references = [
        (float(clock.at(np.array(received))) - origin, replace(reference, start=start - origin))
        for (received, reference), start in zip(recording.references, starts, strict=True)
    ]
    misgivings = guess + _clock_trouble(recording.motion, clock, skew)
    warnings += misgivings + _remarks(clock, measured, frames)
    measured = _since(measured, origin)
    return Voyage(
        origin=origin,
        measured=measured,
        track=_since(truth, origin) if truth else measured,
        commands=_commands(recording.thrust, frames, clock, origin) if recording.thrust else None,
        references=references,
        events=_events(recording, clock, origin),
        frames=frames,
        topics=recording.topics,
        warnings=warnings,
        misgivings=misgivings,
    )


def _frames(recording: Recording, reading: Reading) -> tuple[Frames, list[str]]:
    """By the user's word, then the tracker's, then the frame's name; and what was guessed."""
    said = next((s.values for _, _, s in recording.statuses if "world_frame" in s.values), {})
    try:
        forward, starboard, down = map(float, said["offset"].split()) if "offset" in said else ZERO
        offset = forward, starboard, down
        told = Frames(said.get("world_frame", "ned"), said.get("twist_frame", "body"), offset)
    except (InputError, ValueError):
        said, told = {}, NED
    name = recording.motion.frame_id
    leaf = name.rpartition("/")[2].lower()
    named = "enu" if leaf.endswith("enu") or leaf in _REP_105_FRAMES else "ned"
    world = reading.world or said.get("world_frame", named)
    frames = Frames(world, reading.twist or told.twist, reading.offset or told.offset)
    if reading.world or said or leaf.endswith(("ned", "enu")):
        return frames, []
    words = "east-north-up" if world == "enu" else "north-east-down"
    return frames, [f"the frame {name!r} was taken to be {words}; state it with --world"]


def _clock_trouble(motion: Stream, clock: Clock, skew: float) -> list[str]:
    trouble = []
    if not clock.stamped:
        trouble.append(f"most stamps on {motion.topic.name} do not advance; bag time was used")
    if skew:
        trouble.append(f"the clocks of the poses and the commands differ by {abs(skew):.6g} s")
    return trouble


def _remarks(clock: Clock, track: Track, frames: Frames) -> list[str]:
    remarks = []
    if not clock.is_bag_time:
        remarks.append(
            f"header stamps are {abs(clock.offset):.6g} s from the bag's time; the stamps were used"
        )
    if twist_disagrees(track):
        other = "world" if frames.twist == "body" else "body"
        remarks.append(
            f"the twist disagrees with the motion of the poses; if it is in the {other} frame, "
            f"say --twist {other}"
        )
    return remarks


def _since(track: Track, origin: float) -> Track:
    return replace(track, time=track.time - origin, jumps=track.jumps - origin)


def _commands(thrust: Stream, frames: Frames, clock: Clock, origin: float) -> Commands:
    received, stamps, forces = thrust.columns()
    time = clock.times(received, stamps) - origin
    order = np.argsort(time, kind="stable")
    return Commands(time[order], forces[order] * frames.force((1, 1, 1)), received[order])


def _events(recording: Recording, clock: Clock, origin: float) -> list[Event]:
    if not recording.statuses:
        return []
    received, stamps, statuses = zip(*recording.statuses, strict=True)
    times = clock.times(np.array(received), np.array(stamps)) - origin
    return sorted(map(Event, times.tolist(), statuses), key=lambda event: event.time)
