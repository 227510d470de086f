"""The harbour, hull, plan, error bound and stopping distance, for RViz and Foxglove."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import shapely
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from hier_docking.arrays import Floats
from hier_docking.controller.controller import Controller
from hier_docking.controller.guidance.route import stop
from hier_docking.controller.plan import Plan
from hier_docking.controller.run import Run
from hier_docking.controller.supervisor.planner import Planner
from hier_docking.controller.supervisor.reference import Reference
from hier_docking.messages.build import Builder
from hier_docking.messages.frames import Frames
from hier_docking.model.geometry import place, shape_of
from hier_docking.ros.node import LATCHED, MARKERS, PLAN, BaseNode, message_class, to_nanoseconds

_COLOURS = {
    "harbour": (0.55, 0.55, 0.55),
    "obstacles": (0.85, 0.33, 0.1),
    "target": (0.1, 0.7, 0.3),
    "hull": (1.0, 0.75, 0.1),
    "error_bound": (0.2, 0.6, 1.0),
    "tube": (0.55, 0.75, 1.0),
    "stop": (0.9, 0.2, 0.3),
    "stopping_distance": (0.9, 0.2, 0.3),
}
_PATH_POSES = 200
_CIRCLE = np.array([(math.cos(a), math.sin(a)) for a in np.linspace(0, math.tau, 33)])
# As shares of the hull's length.
_LINE_WIDTH, _TEXT_HEIGHT = 1 / 80, 1 / 6


class Display:
    """Draws in the harbour's frame, so that a viewer needs no transform."""

    def __init__(self, node: BaseNode[Any], controller: Controller) -> None:
        self._controller = controller
        self._markers = node.advertise(MARKERS, LATCHED)
        self._path = node.advertise(PLAN, LATCHED)
        self._builder = Builder(message_class, Frames(node.settings.frames.world))
        hull, size = controller.scenario.vessel.hull, controller.error_bound.position
        outline = hull.outline if hull else size * np.array([[2, 0], [-1, 1], [-1, -1]])
        self._outline = np.vstack([outline, outline[:1]])
        self._length = float(np.ptp(outline[:, 0]))
        self._scene: tuple[object, ...] = ()
        self._scenery: list[Marker] = []
        self._run: Run | None = None
        self._tube: Marker | None = None
        #: A stop that can be ordered until the plan's time given.
        self._stop: tuple[Plan, float] | None = None

    def show(
        self, now: float, frame_id: str | None, planner: Planner, state: Sequence[float] | None
    ) -> None:
        self._builder.world_frame = frame_id or self._builder.world_frame
        scene, reference = (self._builder.world_frame, planner.task), planner.reference
        plan = reference.plan if reference else None
        if plan is not (self._run.plan if self._run else None):
            self._run = Run(self._controller, plan) if plan else None
            self._tube = self._stop = None
            poses = plan.references(_times(plan))[:, :3].tolist() if plan else []
            self._path.publish(self._builder.path(to_nanoseconds(now), poses))
        if scene != self._scene:
            self._scene, self._scenery, self._tube = scene, self._draw_scenery(planner), None
        elif not self._markers.get_subscription_count():
            return
        t = max(now - reference.start, 0.0) if reference else 0.0
        self._tube = self._tube or self._lines("tube", self._tube_borders())
        moving = [
            self._lines("hull", [place(self._outline, state)] if state else []),
            self._lines("error_bound", self._bound(t)),
            *self._draw_stop(t, planner, reference),
        ]
        self._markers.publish(MarkerArray(markers=[*self._scenery, self._tube, *moving]))

    def _draw_scenery(self, planner: Planner) -> list[Marker]:
        scenario = self._controller.scenario
        groups = {
            "harbour": (scenario.workspace, *scenario.obstacles),
            "obstacles": planner.task.obstacles,
            "target": (planner.task.target,),
        }
        return [
            self._lines(name, (line for item in items for line in _borders(shape_of(item))))
            for name, items in groups.items()
        ]

    def _bound(self, t: float) -> list[Floats]:
        """A circle about the reference, and the wedge in which the bow points."""
        if self._run is None:
            return []
        bound, pose = self._run.bound(t), self._run.reference(t)
        cos, sin = math.cos(bound.heading), math.sin(bound.heading)
        wedge = self._outline[:, 0].max() * np.array([[cos, sin], [0, 0], [cos, -sin]])
        return [place(bound.position * _CIRCLE, pose), place(wedge, pose)]

    def _tube_borders(self) -> list[Floats]:
        """Where the vessel's origin may be, along the whole plan."""
        if self._run is None:
            return []
        times = _times(self._run.plan)
        radii = np.array([self._run.bound(t).position for t in times])
        discs = self._run.plan.references(times)[:, None, :2] + radii[:, None, None] * _CIRCLE
        stretches = shapely.convex_hull(shapely.multipoints(np.hstack([discs[:-1], discs[1:]])))
        return _borders(shapely.union_all(stretches).simplify(radii.min() / 20))

    def _draw_stop(self, t: float, planner: Planner, reference: Reference | None) -> list[Marker]:
        """Where a `hold` would bring the reference to rest at the latest, and how far on."""
        label = self._marker("stopping_distance", Marker.TEXT_VIEW_FACING)
        if reference is None or t >= reference.plan.end_time:
            label.action = Marker.DELETE
            return [self._lines("stop", []), label]
        if (
            self._stop is None or t > self._stop[1]
        ):  # Proving a stop is slow, so each serves a while.
            until = t + planner.tolerances.period / 2
            stopping = stop(self._controller, reference.plan, until + planner.tolerances.lead)
            self._stop = stopping, until
        plan = self._stop[0]
        way = plan.references(np.linspace(t, max(t, plan.end_time), _PATH_POSES // 10))
        label.text = f"{np.hypot(*np.diff(way[:, :2], axis=0).T).sum():.3g} m to stop"
        label.pose.position = self._point(way[-1, :2].tolist())
        label.scale = self._builder.vector((0, 0, _TEXT_HEIGHT * self._length))
        return [self._lines("stop", [way[:, :2], place(self._outline, way[-1])]), label]

    def _lines(self, name: str, lines: Iterable[Floats]) -> Marker:
        ends = [end for line in lines for end in np.repeat(line, 2, axis=0)[1:-1].tolist()]
        marker = self._marker(name, Marker.LINE_LIST)
        marker.action = Marker.ADD if ends else Marker.DELETE
        marker.scale = self._builder.vector((_LINE_WIDTH * self._length, 0, 0))
        marker.points = [self._point(end) for end in ends]
        return marker

    def _marker(self, name: str, kind: int) -> Marker:
        red, green, blue = _COLOURS[name]
        colour = ColorRGBA(r=red, g=green, b=blue, a=1.0)
        return Marker(header=self._builder.header(0), ns=name, type=kind, color=colour)

    def _point(self, north_east: list[float]) -> Any:
        order = -1 if self._builder.frames.world == "enu" else 1
        return self._builder.vector((*north_east[::order], 0), "Point")


def _times(plan: Plan) -> Floats:
    return np.linspace(0, plan.end_time, _PATH_POSES)


def _borders(shape: shapely.Geometry) -> list[Floats]:
    rings = shapely.get_rings(shapely.get_parts(shape))
    return [shapely.get_coordinates(line) for line in (rings if len(rings) else [shape])]
