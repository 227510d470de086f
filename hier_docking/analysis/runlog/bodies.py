"""One body's motion, out of a topic that may carry several, a tree of frames or a GNSS fix."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.spatial.transform import Rotation

from hier_docking.analysis.runlog.clock import advancing
from hier_docking.analysis.runlog.stream import Stream
from hier_docking.arrays import Bools, Floats, Ints
from hier_docking.errors import InputError
from hier_docking.model.harbour import Origin

# Two bodies show as a pose that leaps away and comes back, time after time. A leap is at least
# this many metres, and this many times the usual distance to the nearest other pose.
_LEAST_LEAP, _LEAP_FACTOR = 0.05, 12.0
# The nearest pose is sought this many messages either way.
_NEIGHBOURS = 25
# So many leaps within so many messages are no outliers.
_FEWEST_LEAPS, _LEAP_WINDOW = 6, 60
# Frames that fewer than this share of the messages have are a slip, and no second body.
_STRAY_SHARE = 0.02
# Seconds. An orientation older than this, or than three of its intervals, is not joined.
_STALEST = 0.5
_NO_FIX = -1


def chosen_body(stream: Stream, body: str | None) -> tuple[Stream, str]:
    """The messages with the named or the commonest frames, and what is amiss if not all are so."""
    counts = np.bincount(stream.pair)
    present = np.flatnonzero(counts)
    listing = ", ".join(" -> ".join(filter(None, stream.pairs[i])) or "''" for i in present[:8])
    named = [i for i in present if body and _bare(body) in map(_bare, stream.pairs[i])]
    if body and not named:
        raise InputError(f"{stream.topic.name} has no frame {body!r}; it has {listing}")
    best = max(named or present, key=lambda index: counts[index])
    fault = ""
    if not named and counts[best] < (1 - _STRAY_SHARE) * len(stream):
        fault = (
            f"{stream.topic.name} carries more than one body or frame ({listing}), and only "
            f"{' -> '.join(filter(None, stream.pairs[best]))} was read; choose with --body"
        )
    return stream.taken(stream.pair == best), fault


def untangled(stream: Stream) -> tuple[Stream, str]:
    """One track where two with the same frames alternate, and what is amiss.

    A file that was sorted after its clock stepped back alternates too, but there the second track
    begins where the first ends. It is put back in its order.
    """
    rows = np.flatnonzero(np.isfinite(stream.numbers[:, :2]).all(1) & stream.numbers[:, :3].any(1))
    places = stream.numbers[rows, 0] + 1j * stream.numbers[rows, 1]
    if (second := _second_track(places)) is None:
        return stream, ""
    one, two = rows[~second], rows[second]
    stride = np.quantile(np.abs(np.diff(places[second])), 0.9)
    seam = abs(places[~second][-1] - places[second][0])
    if one[-1] <= two[-1] and seam < min(3 * stride, abs(places[second][0] - places[0]) / 2):
        return stream.taken(np.concatenate([one, two])), ""
    first = np.argmax(second)
    return stream.taken(max(one, two, key=len)), (
        f"two bodies or two publishers share {stream.topic.name}: its poses alternate between "
        f"tracks {abs(places[first] - places[first - 1]):.3g} m apart, and only one was read"
    )


def _second_track(places: np.ndarray) -> Bools | None:
    steps = np.abs(np.diff(places))
    if np.count_nonzero(steps > _LEAST_LEAP) < _FEWEST_LEAPS:
        return None
    before, after = np.full((2, len(places)), np.inf)
    for shift in range(1, min(_NEIGHBOURS, len(places))):
        apart = np.abs(places[shift:] - places[:-shift])
        after[:-shift] = np.minimum(after[:-shift], apart)
        before[shift:] = np.minimum(before[shift:], apart)
    least = max(_LEAST_LEAP, _LEAP_FACTOR * float(np.median(np.minimum(before, after))))
    # The track that is left goes on, and the one that is leapt to was there before.
    leaps = (steps > least) & (np.maximum(after[:-1], before[1:]) < steps / 4)
    if uniform_filter1d(leaps * 1.0, _LEAP_WINDOW, mode="constant").max() < (
        (_FEWEST_LEAPS - 0.5) / _LEAP_WINDOW
    ):
        return None
    second = np.zeros(len(places), dtype=bool)
    begin = max(int(np.argmax(leaps)) - _NEIGHBOURS, 0)
    begin += int(np.argmax(steps[begin:] > least))
    latest = places[begin : begin + 2].tolist()
    for index, place in enumerate(places[begin + 1 :].tolist(), start=begin + 1):
        second[index] = which = abs(place - latest[1]) < abs(place - latest[0])
        latest[which] = place
    # Noise splits in two as well, but into tracks that are as rough as they are far apart.
    roughness = max(np.median(np.abs(np.diff(places[part]))) for part in (second, ~second))
    return second if np.median(steps[np.diff(second)]) > 4 * roughness else None


def from_tree(moving: Stream, static: Stream | None, body: str | None) -> Stream:
    """The pose of a frame of tf in the root of its tree, at each message of its lowest link."""
    links: dict[str, Stream] = {}
    for source in filter(None, (static, moving)):
        for index, (_, child) in enumerate(source.pairs):
            link = source.taken((source.pair == index) & _is_rotation(source.numbers[:, 3:]))
            if len(link) >= len(links.get(_bare(child), "x")):
                links[_bare(child)] = link
    chain = _chain(links, _bare(body) if body else _likeliest_body(links))
    if not any(map(_moves, chain)) and not any(link.topic == moving.topic for link in chain):
        raise InputError(f"{moving.topic.name} has no frame {body!r}; it has {', '.join(links)}")
    base = max(chain, key=lambda link: (_moves(link), len(link)))
    position, turn = np.zeros((len(base), 3)), Rotation.identity(len(base))
    for link in chain:
        numbers = link.numbers if link is base else _at(link, base.times, 3)
        step = Rotation.from_quat(numbers[:, 3:])
        position, turn = numbers[:, :3] + step.apply(position), step * turn
    frames = chain[-1].frame_id, chain[0].pairs[chain[0].pair[0]][1]
    numbers = np.hstack([position, turn.as_quat()])
    return replace(base, topic=moving.topic, numbers=numbers, pair=0 * base.pair, pairs=(frames,))


def _bare(frame: str) -> str:
    return frame.strip("/")


def _is_rotation(quaternions: Floats) -> Bools:
    is_unit: Bools = np.abs(np.linalg.norm(quaternions, axis=1) - 1) < 0.5
    return is_unit


def _moves(link: Stream) -> bool:
    return bool(np.ptp(link.numbers[:, :2], axis=0).any())


def _chain(links: dict[str, Stream], frame: str) -> list[Stream]:
    """The links from a frame up to its root, or to the world of REP 105 below `earth`."""
    chain: list[Stream] = []
    while frame in links and links[frame] not in chain and frame != "map":
        chain.append(links[frame])
        frame = _bare(links[frame].frame_id)
        if frame.lower().endswith("_ned") and any(map(_moves, chain)) and _is_fixed(links, frame):
            break  # A frame that says how it is turned is the better world.
    return chain


def _is_fixed(links: dict[str, Stream], frame: str) -> bool:
    return frame not in links or not _moves(links[frame])


def _likeliest_body(links: dict[str, Stream]) -> str:
    bases = [name for name in links if name.rpartition("/")[2] == "base_link"]
    movers = [name for name, link in links.items() if _moves(link)]
    carried = [name for name in bases if any(map(_moves, _chain(links, name)))]
    if len(fitting := carried or movers or bases or list(links)) != 1:
        raise InputError(
            f"several frames of tf could be the vessel: {', '.join(fitting)}; choose with --body"
            if fitting
            else "tf holds no usable transform"
        )
    return fitting[0]


def _at(stream: Stream, times: Floats, first: int) -> Floats:
    """Its numbers at other times. Those from column `first` on are a quaternion."""
    stream = stream.taken(advancing(stream.times))
    numbers = stream.numbers.copy()
    turns = numbers[:, first:]
    turns[1:] *= np.cumprod(np.where((turns[1:] * turns[:-1]).sum(axis=1) < 0, -1, 1))[:, None]
    return np.column_stack([np.interp(times, stream.times, column) for column in numbers.T])


def first_fix(fixes: Stream) -> Origin:
    if not (good := _is_fix(fixes)).any():
        raise InputError(f"{fixes.topic.name} never has a fix")
    latitude, longitude = fixes.numbers[np.argmax(good), :2].tolist()
    return Origin(latitude=latitude, longitude=longitude)


def _is_fix(fixes: Stream) -> Bools:
    latitude, longitude, status = fixes.numbers.T
    on_globe = (np.abs(latitude) <= 90) & (np.abs(longitude) <= 360)
    is_fix: Bools = on_globe & (status != _NO_FIX) & ((latitude != 0) | (longitude != 0))
    return is_fix


def from_fixes(fixes: Stream, headings: Stream, origin: Origin, world: str) -> Stream:
    """Poses in a world of this kind, NaN where there is no fix or no fresh orientation."""
    from hier_docking.model.projection import to_local  # It loads pyproj.

    usable = headings.taken(_is_rotation(headings.numbers))
    if not len(usable):
        raise InputError(f"{headings.topic.name} holds no orientation, so the heading is not known")
    # Two devices need not share a clock, but the recorder's is common to them.
    skew = np.median(fixes.times - fixes.received) - np.median(usable.times - usable.received)
    times = fixes.times - (skew if abs(skew) > _STALEST else 0)
    known = np.sort(usable.times)
    after: Ints = np.searchsorted(known, times).clip(max=len(known) - 1)
    age = np.minimum(np.abs(known[after] - times), np.abs(known[(after - 1).clip(0)] - times))
    stalest = max(_STALEST, 3 * float(np.median(np.diff(known, append=known[-1]))))
    local = to_local(origin, fixes.numbers[:, 0], fixes.numbers[:, 1])
    place = local[:, ::-1] if world == "enu" else local
    # A height of 1 keeps a fix at the origin from looking like a blank message.
    numbers = np.column_stack([place, np.ones(len(place)), _at(usable, times, 0)])
    numbers[~_is_fix(fixes) | (age > stalest)] = np.nan
    return replace(fixes, numbers=numbers)
