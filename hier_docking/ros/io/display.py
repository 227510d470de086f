"""The harbour, hull, plan and error bound, for RViz and Foxglove."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import shapely
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from hier_docking.controller.controller import Controller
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
}
_PATH_POSES = 200
_CIRCLE = np.array([(math.cos(a), math.sin(a)) for a in np.linspace(0, math.tau, 33)])


class Display:
    """Draws in the frame of the measurements, so that a viewer needs no transform."""

    def __init__(self, node: BaseNode[Any], controller: Controller) -> None:
        self._controller = controller
        self._markers = node.advertise(MARKERS, LATCHED)
        self._path = node.advertise(PLAN, LATCHED)
        self._builder = Builder(message_class, Frames(node.settings.frames.world))
        hull, size = controller.scenario.vessel.hull, controller.error_bound.position
        self._outline = hull.outline if hull else size * np.array([[2, 0], [-1, 1], [-1, -1]])
        self._width = float(np.ptp(self._outline[:, 0])) / 80
        self._scene: tuple[object, ...] = ()
        self._scenery: list[Marker] = []
        self._drawn: Reference | None = None

    def show(
        self, now: float, frame_id: str | None, planner: Planner, state: Sequence[float] | None
    ) -> None:
        self._builder.world_frame = frame_id or self._builder.world_frame
        scene, reference = (self._builder.world_frame, planner.task), planner.reference
        if reference is not self._drawn:
            self._drawn = reference
            self._path.publish(self._builder.path(to_nanoseconds(now), _poses(reference)))
        if scene != self._scene:
            self._scene, self._scenery = scene, self._draw_scenery(planner)
        elif not self._markers.get_subscription_count():
            return
        hull = [place(np.vstack([self._outline, self._outline[:1]]), state)] if state else []
        moving = [
            self._lines("hull", hull),
            self._lines("error_bound", self._bound(now, reference)),
        ]
        self._markers.publish(MarkerArray(markers=self._scenery + moving))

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

    def _bound(self, now: float, reference: Reference | None) -> list[np.ndarray]:
        """A circle about the reference, and the wedge in which the bow points."""
        if reference is None:
            return []
        t = max(now - reference.start, 0.0)
        bound = Run(self._controller, reference.plan).bound(t)
        cos, sin = math.cos(bound.heading), math.sin(bound.heading)
        wedge = self._outline[:, 0].max() * np.array([[cos, sin], [0, 0], [cos, -sin]])
        pose = reference.plan.reference(t)
        return [place(bound.position * _CIRCLE, pose), place(wedge, pose)]

    def _lines(self, name: str, lines: Iterable[np.ndarray]) -> Marker:
        ends = [end for line in lines for end in np.repeat(line, 2, axis=0)[1:-1].tolist()]
        order = -1 if self._builder.frames.world == "enu" else 1
        red, green, blue = _COLOURS[name]
        return Marker(
            header=self._builder.header(0),
            ns=name,
            type=Marker.LINE_LIST,
            action=Marker.ADD if ends else Marker.DELETE,
            scale=self._builder.vector((self._width, 0, 0)),
            color=ColorRGBA(r=red, g=green, b=blue, a=1.0),
            points=[self._builder.vector((*end[::order], 0), "Point") for end in ends],
        )


def _poses(reference: Reference | None) -> list[list[float]]:
    if reference is None:
        return []
    times = np.linspace(0, reference.plan.end_time, _PATH_POSES)
    poses: list[list[float]] = reference.plan.references(times)[:, :3].tolist()
    return poses


def _borders(shape: shapely.Geometry) -> list[np.ndarray]:
    rings = shapely.get_rings(shape)
    return [shapely.get_coordinates(line) for line in (rings if len(rings) else [shape])]
