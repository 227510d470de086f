"""What the columns of a table mean, by their names or by the user's word."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from hier_docking.errors import InputError
from hier_docking.model.fields import suggestion

#: Each quantity, with the plain names that mean it. An earlier name wins over a later one.
NAMES = {
    "time": "time t timestamp time_stamp stamp datetime date_time utc elapsed seconds secs sec",
    "north": "north northing pos_north position_north pos_n",
    "east": "east easting pos_east position_east pos_e",
    "x": "x pos_x x_pos eta_x",
    "y": "y pos_y y_pos eta_y",
    "z": "z pos_z z_pos",
    "latitude": "latitude lat",
    "longitude": "longitude lon lng long",
    "heading": "heading hdg true_heading heading_true psi eta_psi",
    "yaw": "yaw theta yaw_angle",
    "qx": "qx q_x quat_x",
    "qy": "qy q_y quat_y",
    "qz": "qz q_z quat_z",
    "qw": "qw q_w quat_w",
    "surge": "surge u surge_speed surge_velocity nu_u",
    "sway": "sway v sway_speed sway_velocity nu_v",
    "yaw_rate": "yaw_rate r yawrate rate_of_turn nu_r",
    "surge_force": "surge_force force_surge tau_x taux tau_surge tau_u fx f_x thrust_x",
    "sway_force": "sway_force force_sway tau_y tauy tau_sway tau_v fy f_y thrust_y",
    "yaw_moment": "yaw_moment moment_yaw tau_n taun tau_yaw tau_psi tau_r mz m_z moment_z",
}
# The ends of the fields' paths in ROS messages.
_FIELDS = {
    **{f"{part}_{a}": a for part in ("position", "translation", "pose") for a in "xyz"},
    **{
        f"{part}_{a}": f"q{a}" for part in ("orientation", "rotation", "quaternion") for a in "xyzw"
    },
    **{f"stamp_{word}": "stamp" for word in ("sec", "secs")},
    **{f"stamp_{word}": "nanoseconds" for word in ("nanosec", "nsec", "nsecs")},
    "header_stamp": "stamp",
    "child_frame_id": "child",
    "frame_id": "frame",
    "linear_x": "surge",
    "linear_y": "sway",
    "linear_z": "heave",
    "angular_x": "roll_rate",
    "angular_y": "pitch_rate",
    "angular_z": "yaw_rate",
    "force_x": "surge_force",
    "force_y": "sway_force",
    "torque_z": "yaw_moment",
    "latitude": "latitude",
    "longitude": "longitude",
    "status_status": "status",
}
_FORMS = (
    (("north", "east"), ("x", "y"), ("latitude", "longitude")),
    (("heading",), ("yaw",), ("qx", "qy", "qz", "qw")),
)
LENGTH_UNITS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "km": 1e3, "ft": 0.3048}
_DEGREE, _KNOT = math.pi / 180, 1852 / 3600
_ANGLES = {"rad": 1.0, "radians": 1.0, "deg": _DEGREE, "degrees": _DEGREE}
_ARCS = {unit: factor / _DEGREE for unit, factor in _ANGLES.items()}
_FORCES = {"n": 1.0, "kn": 1e3}
_SPEEDS = {"m_s": 1.0, "mps": 1.0, "mm_s": 1e-3, "kn": _KNOT, "kt": _KNOT, "knots": _KNOT}
_RATES = {"rad_s": 1.0, "radps": 1.0, "deg_s": _DEGREE, "dps": _DEGREE, "deg_min": _DEGREE / 60}
_UNITS = {
    "time": {"s": 1.0, "sec": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "utc": 1.0},
    **dict.fromkeys(("north", "east", "x", "y", "z"), LENGTH_UNITS),
    **dict.fromkeys(("latitude", "longitude"), _ARCS),
    **dict.fromkeys(("heading", "yaw"), _ANGLES),
    **dict.fromkeys(("surge", "sway"), _SPEEDS),
    "yaw_rate": _RATES,
    **dict.fromkeys(("surge_force", "sway_force"), _FORCES),
    "yaw_moment": {"nm": 1.0, "n_m": 1.0, "knm": 1e3, "kn_m": 1e3},
}
_STAMP = "header.stamp.sec header.stamp.nanosec header.frame_id"
_POSE = "position.x position.y position.z orientation.x orientation.y orientation.z orientation.w"
_TWIST = "linear.x linear.y linear.z angular.x angular.y angular.z"
#: `ros2 topic echo --csv` writes no names, but the number of fields tells the type.
ECHO_LAYOUTS = {
    len(names := layout.split()): names
    for layout in (
        f"{_STAMP} {_POSE}",
        f"{_STAMP} child_frame_id {_POSE}",
        f"{_STAMP} {_POSE} {'_ ' * 36}",
        f"{_STAMP} child_frame_id {_POSE} {'_ ' * 36} {_TWIST} {'_ ' * 36}",
        f"{_STAMP} status.status _ latitude longitude {'_ ' * 11}",
        f"{_STAMP} orientation.x orientation.y orientation.z orientation.w {'_ ' * 33}",
        f"{_STAMP} force.x force.y _ _ _ torque.z",
    )
}


@dataclass(frozen=True)
class Column:
    """`factor` takes its numbers to SI units, and is None if the unit is not stated."""

    index: int
    factor: float | None = None


Columns = dict[str, Column]


def words_of(name: str) -> str:
    """Lower-case words joined by underscores, whatever joined them before."""
    spelt = name.replace("°", " deg").replace("µ", "u").replace("ψ", "psi")
    return "_".join(re.findall(r"[a-z0-9]+", spelt.lower()))


def is_unit(cell: str) -> bool:
    return any(words_of(cell) in units for units in _UNITS.values())


def stated_quantities(stated: Mapping[str, str]) -> dict[str, tuple[str, float | None]]:
    """For each column that the user named, its quantity and the factor of its unit."""
    meanings = {}
    for quantity, column in stated.items():
        if (meaning := _plain(words_of(quantity))) is None:
            raise InputError(
                f"--column: {quantity!r} is no quantity; {suggestion(quantity, NAMES)}"
            )
        meanings[column.strip()] = meaning[0], meaning[2]
    return meanings


def find_columns(header: Sequence[str], stated: Mapping[str, str]) -> dict[str, Columns]:
    """The columns of each topic in the table. A table of one topic has the one key ""."""
    names = _with_symbols([name.strip() for name in header])
    groups: dict[str, dict[str, list[tuple[int, Column]]]] = {}
    meanings, topics = stated_quantities(stated), _topics(names)
    for index, name in enumerate(names):
        spellings = header[index].strip(), str(index + 1)
        given = [meanings[key] for key in meanings if key.lower() in map(str.lower, spellings)]
        if given:
            quantity, rank, factor = given[0][0], -1, given[0][1] or _unit_in(name, given[0][0])
        elif found := _meaning(name, header[0]):
            quantity, rank, factor = found
        else:
            continue
        ranked = groups.setdefault(topics[index], {}).setdefault(quantity, [])
        ranked.append((rank, Column(index, factor)))
    tables = {
        topic: {quantity: _best(header, quantity, ranked) for quantity, ranked in group.items()}
        for topic, group in groups.items()
    }
    for columns in tables.values():
        # What the user states for the place or the turn wins over its other forms.
        for forms in _FORMS:
            if said := [form for form in forms if set(form) & {m[0] for m in meanings.values()}]:
                for key in {key for form in forms if form not in said for key in form}:
                    columns.pop(key, None)
    shared = {key: column for key, column in tables.get("", {}).items() if key == "time"}
    return {topic: shared | columns for topic, columns in tables.items()}


def _with_symbols(names: list[str]) -> list[str]:
    """X, Y and N are forces and N and E are places, when they come together."""
    symbols = [re.split(r"[ _(\[]", name)[0] for name in names]
    spelt = {}
    if {"X", "Y", "N"} <= set(symbols) and "E" not in symbols:
        spelt = {"X": "surge_force", "Y": "sway_force", "N": "yaw_moment"}
    elif {"n", "e"} <= set(map(str.lower, symbols)):
        spelt = {"N": "north", "n": "north", "E": "east", "e": "east"}
    return [spelt.get(s, s) + name[len(s) :] for s, name in zip(symbols, names, strict=True)]


def _topics(names: list[str]) -> list[str]:
    """PlotJuggler puts many topics in one table, and begins each column's name with its topic."""
    stamped = {name.partition("/header/")[0] for name in names if "/header/" in name}
    return [
        max((topic for topic in stamped if name.startswith(f"{topic}/")), key=len, default="")
        or name.rsplit("/", 2)[0]
        if name.startswith("/")
        else ""
        for name in names
    ]


def _meaning(name: str, first: str) -> tuple[str, int, float | None] | None:
    """The quantity, how good a name this is for it (0 is best), and the factor of its unit."""
    words = words_of(name)
    # `rostopic echo -p` gives both of its times in nanoseconds.
    clock = 1e-9 if first.strip() == "%time" else None
    if plain := _plain(words):
        return (*plain[:2], clock) if clock and plain[0] == "time" else plain
    bare = words_of(re.sub(r"[(\[].*", "", name))
    if bare != words and (plain := _plain(bare)) and plain[0] in _UNITS:
        units = ", ".join(_UNITS[plain[0]])
        raise InputError(f"the unit of the column {name!r} is not known; the choices are {units}")
    for end, quantity in _FIELDS.items():
        if f"_{words}".endswith(f"_{end}"):
            return quantity, 0, clock if quantity == "stamp" else None
    return None


def _plain(words: str) -> tuple[str, int, float | None] | None:
    for quantity, names in NAMES.items():
        for rank, name in enumerate(names.split()):
            if words == name:
                return quantity, rank + 1, None
            factor = _UNITS.get(quantity, {}).get(words.removeprefix(f"{name}_"))
            if factor and words.startswith(f"{name}_"):
                return quantity, rank + 1, factor
    return None


def _unit_in(name: str, quantity: str) -> float | None:
    units = _UNITS.get(quantity, {})
    return next((units[unit] for unit in units if words_of(name).endswith(f"_{unit}")), None)


def _best(header: Sequence[str], quantity: str, ranked: list[tuple[int, Column]]) -> Column:
    top = min(rank for rank, _ in ranked)
    best = [column for rank, column in ranked if rank == top]
    # The same quantity in two stated units is one quantity.
    if len(best) > len({column.factor for column in best}):
        names = " and ".join(f"{header[c.index]!r} (column {c.index + 1})" for c in best[:3])
        raise InputError(f"{names} could each be the {quantity}; choose one with --column")
    return max(best, key=lambda column: column.factor is not None)
