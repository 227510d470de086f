"""Which of a bag's topics play which part. They are found by type, under any namespace."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import takewhile

from hier_docking.bags.storage import Topic
from hier_docking.errors import InputError

ODOMETRY = "nav_msgs/msg/Odometry"
DIAGNOSTICS = "diagnostic_msgs/msg/DiagnosticArray"

# For each part, the types that can play it, the most telling first.
_POSES = ("geometry_msgs/msg/PoseStamped", "geometry_msgs/msg/PoseWithCovarianceStamped")
_MOTION = ((ODOMETRY,), _POSES)
_THRUST = (("geometry_msgs/msg/WrenchStamped",), ("geometry_msgs/msg/Wrench",))
_REFERENCE = (("trajectory_msgs/msg/MultiDOFJointTrajectory",),)
# Topics with these words in their names have a fitting type and another meaning.
_OTHER_USES = {"goal_pose", "initialpose", "thruster"}
_TRUTH = "ground_truth"

Kinds = Sequence[Sequence[str]]


@dataclass(frozen=True)
class Parts:
    motion: Topic
    truth: Topic | None
    thrust: Topic | None
    reference: Topic | None
    diagnostics: tuple[Topic, ...]
    #: Whether a topic or node of this name can be the vessel's, and is not another vessel's.
    owns: Callable[[str], bool]


def choose_parts(topics: Sequence[Topic], choices: Sequence[str] = ()) -> Parts:
    """`choices` are topics or namespaces, which settle it when several topics fit."""
    choices = ["/" + choice.strip("/") for choice in choices]
    for choice in choices:
        if not any(_lies_under(topic.name, choice) for topic in topics):
            raise InputError(f"the bag has no messages on {choice}; it has {_listing(topics)}")
    usable = [
        topic
        for topic in topics
        if _rooted(topic.name) in choices or not _OTHER_USES & set(_words(topic.name))
    ]
    truths = [topic for topic in usable if _words(topic.name)[-1] == _TRUTH]
    sensors = [topic for topic in usable if topic not in truths or _rooted(topic.name) in choices]
    motion = _pick("motion", sensors, _MOTION, choices) or _pick("motion", truths, _MOTION, choices)
    if motion is None:
        raise InputError(f"the bag has no odometry or poses; it has {_listing(topics)}")
    rivals = [topic.name for topic in usable if topic.kind in (ODOMETRY, *_POSES)]

    def owns(name: str) -> bool:
        nearest = max(_shared_words(name, rival) for rival in rivals)
        return _rooted(name) in choices or _shared_words(name, motion.name) == nearest

    own = [topic for topic in usable if owns(topic.name)]
    beside = _words(motion.name)[:-1]
    truths = [t for t in truths if _words(t.name)[:-1] == beside[: len(_words(t.name)) - 1]]
    return Parts(
        motion=motion,
        truth=_pick("ground truth", truths, _MOTION, choices),
        thrust=_pick("thrust", own, _THRUST, choices),
        reference=_pick("reference", own, _REFERENCE, choices),
        diagnostics=tuple(
            topic
            for topic in topics
            if topic.kind == DIAGNOSTICS and not topic.name.endswith("_agg")  # A copy.
        ),
        owns=owns,
    )


def _pick(part: str, topics: Sequence[Topic], kinds: Kinds, choices: list[str]) -> Topic | None:
    fitting = [topic for topic in topics if any(topic.kind in group for group in kinds)]
    named = [topic for topic in fitting if _rooted(topic.name) in choices]
    within = [topic for topic in fitting if any(_lies_under(topic.name, c) for c in choices)]
    for group in kinds:
        best = [topic for topic in named or within or fitting if topic.kind in group]
        if len(best) > 1:
            raise InputError(
                f"several topics could be the vessel's {part}: {_listing(best)}; "
                "choose one, or its namespace, with --topic"
            )
        if best:
            return best[0]
    return None


def _words(name: str) -> list[str]:
    return name.strip("/").split("/")


def _rooted(name: str) -> str:
    return "/" + name.strip("/")


def _lies_under(name: str, namespace: str) -> bool:
    return f"{_rooted(name)}/".startswith(namespace.rstrip("/") + "/")


def _shared_words(one: str, other: str) -> int:
    """The depth of the namespace that two names share."""
    pairs = zip(_words(one)[:-1], _words(other)[:-1], strict=False)
    return len(list(takewhile(lambda pair: pair[0] == pair[1], pairs)))


def _listing(topics: Sequence[Topic]) -> str:
    return ", ".join(f"{topic.name!r} ({topic.kind!r})" for topic in topics)
