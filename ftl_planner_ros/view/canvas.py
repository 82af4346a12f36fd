"""Shapes and the machine in the browser's 3D scene."""

from collections import Counter
from collections.abc import Mapping
from itertools import count
from typing import Any

import numpy as np
import pinocchio as pin
import trimesh
import viser
from scipy.spatial.transform import Rotation

from ftl_planner_ros.arm.links import Links
from ftl_planner_ros.common import Array
from ftl_planner_ros.view.shapes import Shape, solid

_BALL = trimesh.creation.icosphere(2, 0.5)
_JOINT = trimesh.creation.icosphere(1, 0.495)
_SLEEVE = trimesh.creation.revolve([[0.5, -1.0], [0.5, 0.0]], sections=20)
_OVERLAP = 1.4  # of a sleeve's length to the beads' spacing, which closes the gaps in a bend
_BACKGROUND = np.array([20, 20, 20]) / 255
_Slot = tuple[str, str, int]  # a shape's group, its kind, and its number among those of both


class Canvas:
    """Holds layers of shapes. What has not changed is not sent to the browser again."""

    def __init__(self, server: viser.ViserServer) -> None:
        self._server, self._scene = server, server.scene
        # Shadows and reflections would bring a computer without a graphics card to a crawl.
        self._scene.configure_default_lights(cast_shadow=False)
        self._scene.configure_environment_map(None)
        self._scene.add_light_hemisphere(
            "/sky", ground_color=(130, 130, 140), intensity=1.2, position=(0, 0, 1)
        )
        lines = np.array([[[x, -1, 0], [x, 1, 0]] for x in np.linspace(-1, 1, 21)])
        floor = np.r_[lines, lines[..., [1, 0, 2]]]
        self._scene.add_line_segments("/floor", floor, (40, 43, 50), thickness=0.002)
        # An open tab gives a node the pose of an earlier one of that name, so none is used twice.
        self._names = (f"/{number}" for number in count())
        self._layers: dict[str, dict[_Slot, tuple[Shape, Any]]] = {}
        self._links: Links | None = None
        self._link_frames: dict[str, Any] = {}
        self.links_m = np.empty((0, 3))  # where the machine's links are

    @property
    def shapes(self) -> list[Shape]:
        return [shape for layer in list(self._layers.values()) for shape, _ in layer.values()]

    def show(self, layer: str, shapes: list[Shape]) -> bool:
        """Replaces the layer, and returns whether any shape has come or gone.

        A strand that only moves is not made anew, so it does not flicker.
        """
        added = False
        old, new, counts = dict(self._layers.get(layer, {})), {}, Counter[tuple[str, str]]()
        with self._server.atomic():
            for shape in shapes:
                counts[shape.group, shape.kind] += 1
                slot: _Slot = shape.group, shape.kind, counts[shape.group, shape.kind]
                if slot in old and _updated(*old[slot], shape):
                    new[slot] = shape, old.pop(slot)[1]
                else:
                    new[slot], added = (shape, self._add(next(self._names), shape)), True
            for _, handle in old.values():
                handle.remove()
        self._layers[layer] = new
        return added or bool(old)

    def show_machine(self, urdf: str) -> None:
        """Hidden until `pose_machine`. Without its meshes, it has its collision shapes."""
        for frame in self._link_frames.values():
            frame.remove()
        self._links, self._link_frames = Links(urdf), {}
        model = self._links.model
        for item in _geometry(model, urdf):
            link = model.frames[item.parentFrame]
            if link.name not in self._link_frames:
                frame = self._scene.add_frame(next(self._names), False, visible=False)
                self._link_frames[link.name] = frame
            pose = (link.placement.inverse() * item.placement).homogeneous
            for shape in solid("", item.geometry, pose, item.meshColor):
                self._add(self._link_frames[link.name].name + next(self._names), shape)

    def pose_machine(self, positions: Mapping[str, float]) -> None:
        poses = self._links.poses(positions) if self._links else {}
        with self._server.atomic():
            for link, frame in self._link_frames.items():
                frame.wxyz, frame.position = _wxyz(poses[link]), poses[link][:3, 3]
                frame.visible = True
        self.links_m = np.array([pose[:3, 3] for pose in poses.values()]).reshape(-1, 3)

    def _add(self, name: str, shape: Shape) -> Any:
        scene, size_m, alpha = self._scene, shape.size_m, float(shape.colours[..., 3].flat[0])
        place: dict[str, Any] = {"wxyz": _wxyz(shape.pose), "position": shape.pose[:3, 3]}
        look = {"opacity": alpha if alpha < 1 else None, **place}
        # The near side of what holds the lumen would hide that, since it is not opaque.
        look["side"] = "back" if shape.group in ("obstacles", "colliding") else "double"
        colour = _rgb(shape.colours)
        match shape.kind:
            case "box":
                return scene.add_box(name, colour, size_m, **look)
            case "sphere":
                return scene.add_icosphere(name, size_m[0] / 2, colour, **look)
            case "cylinder":
                return scene.add_cylinder(name, size_m[0] / 2, size_m[2], colour, **look)
            case "mesh":
                vertices, faces = np.unique(shape.points_m.round(9), axis=0, return_inverse=True)
                look |= {"color": colour, "flat_shading": shape.group != "lumen"}
                return scene.add_mesh_simple(name, vertices, faces.reshape(-1, 3), **look)
            case "beads":
                mesh, (turns, places_m, colours) = _bead_mesh(shape), _beads(shape)
                look = {"batched_colors": colours, "lod": "off", **place}
                return scene.add_batched_meshes_simple(
                    name, mesh.vertices, mesh.faces, turns, places_m, **look
                )
            case "text":
                # The label's font has only these, and would fetch others from the internet.
                text = shape.text.encode("latin-1", "replace").decode("latin-1")
                return scene.add_label(name, text, anchor="bottom-center", **place)
        pairs, colours = _segments(shape)
        return scene.add_line_segments(name, pairs, colours, thickness=size_m[0], **place)


def _updated(before: Shape, handle: Any, shape: Shape) -> bool:
    """Turns what is drawn of `before` into `shape`, if it has only moved."""
    if shape is before or shape.looks_like(before):
        return True
    if not np.array_equal(before.pose, shape.pose) or before.size_m[0] != shape.size_m[0]:
        return False
    same_colour = np.array_equal(_plain_colour(before), _plain_colour(shape))
    if before.text != shape.text or not same_colour:
        return False
    if shape.kind == "line":
        handle.points, handle.colors = _segments(shape)
        return True
    if shape.kind == "beads" and before.points_m.shape == shape.points_m.shape:
        handle.batched_wxyzs, handle.batched_positions, handle.batched_colors = _beads(shape)
        return True
    return False


def _plain_colour(shape: Shape) -> Array:
    """Empty for a shape with a colour for each point."""
    return shape.colours if shape.colours.ndim == 1 else np.empty(0)


def _bead_mesh(shape: Shape) -> trimesh.Trimesh:
    """In a row of beads, each has a sleeve back to the one before, so that the body is smooth."""
    width_m = shape.size_m[0]
    if len(shape.points_m) < 2:
        return _BALL.copy().apply_scale(width_m)
    length_m = _OVERLAP * np.linalg.norm(np.diff(shape.points_m, axis=0), axis=1).mean()
    sleeve = _SLEEVE.copy().apply_scale([width_m, width_m, length_m])
    return sleeve + _JOINT.copy().apply_scale(width_m)


def _beads(shape: Shape) -> tuple[Array, Array, Array]:
    """Their turns as wxyz, which lead z along the row, their places and their colours."""
    points_m = shape.points_m
    ahead = np.gradient(points_m, axis=0) if len(points_m) > 1 else np.zeros(points_m.shape)
    x, y, z = ahead.T
    turns = np.c_[np.linalg.norm(ahead, axis=1) + z, -y, x, np.zeros_like(z)]
    turns[np.abs(turns).max(axis=1, initial=0) < 1e-12] = [0, 1, 0, 0]  # half a turn
    turns /= np.linalg.norm(turns, axis=1, keepdims=True)
    return turns, points_m, _rgb(_dimmed(shape.colours))


def _segments(shape: Shape) -> tuple[Array, Array]:
    rows, colours = np.arange(len(shape.points_m)), _dimmed(shape.colours)
    pairs = rows.reshape(-1, 2) if shape.kind == "segments" else np.c_[rows[:-1], rows[1:]]
    return shape.points_m[pairs], _rgb(colours if colours.ndim == 1 else colours[pairs])


def _dimmed(colours: Array) -> Array:
    """Mixed with the background. Lines have no opacity, and a wall would hide beads that had."""
    alpha = colours[..., 3:]
    return alpha * colours[..., :3] + (1 - alpha) * _BACKGROUND


def _geometry(model: pin.Model, urdf: str) -> list[pin.GeometryObject]:
    for kind in (pin.GeometryType.VISUAL, pin.GeometryType.COLLISION):
        try:
            found = pin.buildGeomFromUrdfString(model, urdf, kind)
        except (ValueError, RuntimeError):
            continue
        return [item.copy() for item in found.geometryObjects]
    return []


def _rgb(colours: Array) -> Any:
    return (255 * colours[..., :3]).round().astype(np.uint8)


def _wxyz(pose: Array) -> Array:
    return np.roll(Rotation.from_matrix(pose[:3, :3]).as_quat(), 1)
