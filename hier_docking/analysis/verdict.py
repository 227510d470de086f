"""Did the run keep its guarantee and dock, and if not, when and why?"""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from hier_docking.analysis.metrics.evidence import Evidence
from hier_docking.analysis.metrics.legs import Leg
from hier_docking.analysis.metrics.signals import Signal
from hier_docking.analysis.metrics.surroundings import in_force
from hier_docking.analysis.runlog.voyage import Event
from hier_docking.model.geometry import in_target

# How many periods before a breach are searched for its cause.
_LOOK_BACK = 5
_MOST_EVENTS = 4
# Noise may put the last pose of a docked vessel just outside the target.
_LAST_SECONDS = 0.5


@dataclass(frozen=True)
class Breach:
    time: float
    what: str
    causes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Verdict:
    """`doubts` say why the guarantee is unknown. `docked` is None when the bag cannot tell."""

    breach: Breach | None
    doubts: list[str]
    docked: bool | None
    docking: str
    time_to_dock: float | None
    notes: list[str]

    @property
    def guarantee(self) -> Literal["kept", "broken", "unknown"]:
        return "broken" if self.breach else "unknown" if self.doubts else "kept"

    @property
    def headline(self) -> str:
        if self.breach:
            return f"The guarantee was broken at {self.breach.time:.2f} s"
        if self.doubts:
            return "Cannot tell whether the guarantee was kept"
        return "The guarantee was kept" + (", and the vessel docked" if self.docked else "")

    @property
    def reasons(self) -> list[str]:
        """The sentences that go with the headline."""
        lines = [self.breach.what] if self.breach else list(self.doubts)
        if self.breach:
            causes = self.breach.causes or ["none shows in the bag"]
            lines += [f"likely cause: {cause}" for cause in causes]
        return [_sentence(line) for line in (*lines, self.docking, *self.notes)]


def _sentence(text: str) -> str:
    return text[0].upper() + text[1:] + ("" if text.endswith((".", "?", "!")) else ".")


def judge(evidence: Evidence) -> Verdict:
    seen = [_breach_of(signal) for signal in evidence.promises if signal.finding == "exceeded"]
    doubts = _doubts(evidence)
    if seen and _may_be_misread(evidence):
        doubts += [f"{seen[0].what}, but {doubt}" for doubt in evidence.voyage.misgivings]
        seen = []
    breach = min(seen + _supervisors_breaches(evidence), key=lambda b: b.time, default=None)
    if breach:
        breach = replace(breach, causes=_causes(evidence, breach))
    docked, docking = _docking(evidence)
    return Verdict(
        breach=breach,
        doubts=[] if breach else doubts,
        docked=docked,
        docking=docking,
        time_to_dock=evidence.legs[-1].rests_at if docked and evidence.legs else None,
        notes=[] if breach else _notes(evidence),
    )


def _breach_of(signal: Signal) -> Breach:
    time = float(signal.breaches[0])
    if signal.is_floor:
        return Breach(time, f"the vessel touched an obstacle or a wall at {time:.2f} s")
    worst = signal.worst()
    assert worst is not None
    return Breach(time, f"a bound was passed: at worst, {signal.describe(worst)}")


def _may_be_misread(evidence: Evidence) -> bool:
    """A reference begins at the vessel, so a track that does too was read rightly."""
    if not evidence.voyage.misgivings:
        return False
    if any(signal.finding == "exceeded" for signal in evidence.forces):
        return False
    tracking = evidence.tracking
    first = int(np.argmax(tracking.followed))
    return not (tracking.errors[first] <= tracking.bounds[first]).all()


def _supervisors_breaches(evidence: Evidence) -> list[Breach]:
    """A sensor that is switched off after the docking takes nothing from it."""
    return [
        Breach(leg.end, f"the supervisor ended the run: {leg.ending.reason}")
        for leg in evidence.legs
        if leg.ending and leg.ending.broken
        if not (leg.has_arrived(leg.end) and leg.end >= evidence.voyage.measured.time[-1])
    ]


def _causes(evidence: Evidence, breach: Breach) -> list[str]:
    begin, end = breach.time - _LOOK_BACK * evidence.period, breach.time + evidence.period
    causes = []
    for signal in evidence.assumptions:
        # An estimate of the disturbance lags; a late command after the breach is no cause.
        until = end if signal in evidence.disturbances else breach.time
        if ((signal.breaches >= begin) & (signal.breaches <= until)).any():
            worst = signal.worst(begin, until)
            assert worst is not None
            causes.append(signal.describe(worst))
    poses = evidence.voyage.measured
    jumps = [time for time in poses.jumps if begin <= time <= breach.time]
    causes += [f"the measured pose jumped at {time:.2f} s" for time in jumps[-1:]]
    gaps = [gap for gap in poses.gaps() if gap[1] >= begin and gap[0] <= breach.time]
    causes += [f"no usable pose came from {a:.2f} s to {b:.2f} s" for a, b in gaps[-1:]]
    complaints = [
        _quoted(event)
        for event in evidence.voyage.events
        if event.time <= breach.time and event.status.level != "OK"
        if event.time >= begin or event.is_from("simulator")  # Which says each thing once.
        if event.status.message not in breach.what
    ]
    return causes + complaints[-_MOST_EVENTS:]


def _doubts(evidence: Evidence) -> list[str]:
    voyage, doubts = evidence.voyage, []
    if evidence.wrong_controller:
        used = ", ".join(digest[:12] for digest in sorted(voyage.digests))
        doubts.append(f"the controller file is not the one that the run used ({used})")
    elif evidence.controller is None:
        doubts.append("the bounds are in the controller file; give it with --controller")
    if not voyage.references:
        doubts.append("the bag holds no reference")
    elif not evidence.legs:
        doubts.append("the tracker never took up the reference")
    elif not evidence.errors:
        doubts.append("no pose was recorded while the reference was followed")
    else:
        doubts += [doubt for leg in evidence.legs for doubt in _unseen(evidence, leg)]
        if evidence.has_law and not evidence.forces:
            doubts.append("the bag holds no thrust to check against the force limit")
    for signal in evidence.errors:
        if signal.finding == "too close to tell" and (worst := signal.worst()) is not None:
            doubts.append(f"{signal.describe(worst)}: the difference is within the sensor's noise")
    return doubts


def _unseen(evidence: Evidence, leg: Leg) -> list[str]:
    """The parts of a leg for which the bag has no poses."""
    track = evidence.voyage.track
    first, last, needed = track.time[0], track.time[-1], min(leg.end, leg.rests_at)
    doubts = []
    if first > leg.start + track.longest_bridged:
        doubts.append(f"the poses begin {first - leg.start:.2f} s after the start")
    gaps = [gap for gap in track.gaps() if gap[1] > leg.start and gap[0] < leg.end]
    if gaps:
        more = f", nor in {len(gaps) - 1} more gaps" if len(gaps) > 1 else ""
        doubts.append(
            f"there is no usable pose from {gaps[0][0]:.2f} s to {gaps[0][1]:.2f} s{more}"
        )
    if last < needed - track.longest_bridged:
        doubts.append(
            f"the poses end at {last:.2f} s with no breach seen, and the run goes on to "
            f"{needed:.2f} s"
        )
    return doubts


def _docking(evidence: Evidence) -> tuple[bool | None, str]:
    track, leg = evidence.voyage.track, evidence.legs[-1] if evidence.legs else None
    end = min(leg.end, track.time[-1]) if leg else track.time[-1]
    if leg and not leg.has_arrived(end + track.longest_bridged):
        if leg.ending:
            return False, f"the vessel did not dock: the run ended at {leg.end:.2f} s"
        if not leg.plan.arrives:
            return False, "the vessel did not dock: its reference was stopped short of the target"
        return None, "the bag ends before the reference arrives"
    if leg and leg.ending and leg.ending.broken and leg.end < track.time[-1]:
        end = track.time[-1]  # It may have been driven off since.
    target = in_force(evidence.surroundings, end).target
    if target is None:
        return None, "the target is not known, so neither is whether the vessel docked"
    last = track.states[(track.time >= end - _LAST_SECONDS) & (track.time <= end)]
    if not len(last):
        return None, "there is no pose at the end of the run"
    if not in_target(target, last).any():
        return False, "the vessel ended outside the target"
    when = f", where its reference came to rest at {leg.rests_at:.1f} s" if leg else ""
    return True, f"the vessel ended in the target{when}"


def _notes(evidence: Evidence) -> list[str]:
    notes = [
        f"the run was ended at {leg.end:.2f} s ({leg.ending.reason}) and is judged until then"
        for leg in evidence.legs
        if leg.ending
    ]
    for signal in evidence.assumptions:
        if signal.finding == "exceeded" and (worst := signal.worst()) is not None:
            notes.append(f"the proof does not cover this run: {signal.describe(worst)}")
    for node in ("tracker", "simulator"):
        said = [e for e in evidence.voyage.events if e.is_from(node) and e.status.level == "WARN"]
        notes += [_quoted(event) for event in said[-1:]]
    return notes


def _quoted(event: Event) -> str:
    return f"at {event.time:.2f} s, {event.status.name} reported: {event.status.message}"
