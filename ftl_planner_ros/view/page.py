"""A page in the browser that draws shapes in 3D. It only shows: nothing on it reaches the robot."""

import html
import os
import socket
import webbrowser
from collections.abc import Mapping
from contextlib import redirect_stdout
from io import StringIO
from typing import Any

import numpy as np
import pinocchio as pin
import trimesh
import viser
from scipy.spatial.transform import Rotation

from ftl_planner_ros.arm.links import Links
from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import InvalidOptionError
from ftl_planner_ros.view import drawings
from ftl_planner_ros.view.shapes import Shape, solid

_HOST = "127.0.0.1"
_BEAD = trimesh.creation.icosphere(1, 0.52)
_BACKGROUND = (20, 20, 20)
_KEY = {
    "Robot, by its joints": drawings.LIVE,
    "Tracker's tip": drawings.MEASURED,
    "Planned body on the path": drawings.DEVIATIONS[0],
    "… and its radius off it": drawings.DEVIATIONS[-1],
    "Approach": drawings.APPROACH,
    "Obstacle": drawings.OBSTACLE,
    "Keep out": drawings.KEEP_OUT,
}


class _Server(viser.ViserServer):
    def request_share_url(self, verbose: bool = True) -> None:
        """Any page that reaches the socket could ask for this tunnel to the internet."""


class Page:
    """`port` is the first that is tried. 0 takes any."""

    def __init__(self, port: int) -> None:
        if not 0 <= port <= 65000:
            raise InvalidOptionError(f"The port is {port}. Give 1024 to 65000, or 0 for any.")
        with redirect_stdout(StringIO()):  # its banner
            self._server = _Server(_HOST, port or _free_port(), "ftl", verbose=False)
        self.url = f"http://{_HOST}:{self._server.get_port()}"
        self.gui, self._scene = self._server.gui, self._server.scene
        self.gui.configure_theme(dark_mode=True, show_logo=False, show_share_button=False)
        # Shadows and reflections would bring a computer without a graphics card to a crawl.
        self._scene.configure_default_lights(cast_shadow=False)
        self._scene.configure_environment_map(None)
        self._scene.add_light_hemisphere(
            "/sky", ground_color=(90, 90, 100), intensity=0.7, position=(0, 0, 1)
        )
        lines = np.array([[[x, -1, 0], [x, 1, 0]] for x in np.linspace(-1, 1, 21)])
        floor = np.r_[lines, lines[..., [1, 0, 2]]]
        self._scene.add_line_segments("/floor", floor, (52, 56, 66), thickness=0.002)
        self._facts = self.gui.add_html("")
        self.gui.add_button("Look at the path").on_click(lambda _: self._look())
        with self.gui.add_folder("Key", order=1e9):
            self.gui.add_html(_table({name: _swatch(colour) for name, colour in _KEY.items()}))
        self._layers: dict[str, list[tuple[Shape, Any]]] = {}
        self._links: Links | None = None
        self._link_frames: dict[str, Any] = {}
        self._focus_m = np.array([[0.45, 0, 0.4], [0.75, 0, 0.6]])
        self.aim(np.array([[0.05, 0, 0.05], [1.0, 0, 0.8]]))  # off centre, because of the panel

    def announce(self, browser: bool) -> None:
        print(f"The view is at {self.url}", flush=True)
        # With no screen, Python would start a text browser in this terminal.
        if browser and (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
            webbrowser.open(self.url)

    def close(self) -> None:
        with redirect_stdout(StringIO()):
            self._server.stop()

    def aim(self, points_m: Array) -> None:
        """A page that opens from now on sees all these points."""
        _aim(self._server.initial_camera, points_m)

    def tell(self, facts: Mapping[str, str], warning: str = "") -> None:
        """All is shown as text, whatever it holds."""
        style = "margin:0.5em 0.75em;padding:0.4em 0.6em;background:#a33;border-radius:4px"
        banner = f'<div role="alert" style="{style}">{html.escape(warning)}</div>' * bool(warning)
        content = banner + _table({name: html.escape(text) for name, text in facts.items()})
        if content != self._facts.content:
            self._facts.content = content

    def show(self, layer: str, shapes: list[Shape]) -> None:
        """Replaces the layer. A strand that only moves is not made anew, so it does not flicker."""
        old, new = self._layers.get(layer, []), []
        with self._server.atomic():
            for _, handle in old[len(shapes) :]:
                handle.remove()
            for index, shape in enumerate(shapes):
                before, handle = old[index] if index < len(old) else (None, None)
                if before is None or not _moved(handle, before, shape):
                    if handle is not None:
                        handle.remove()
                    handle = self._add(f"/{layer}/{index}", shape)
                new.append((shape, handle))
                if shape.group == "path":
                    self._focus_m = shape.points_m
        self._layers[layer] = new

    def show_machine(self, urdf: str) -> None:
        """Hidden until `pose_machine`. Without its meshes, it has its collision shapes."""
        for frame in self._link_frames.values():
            frame.remove()
        self._links, self._link_frames = Links(urdf), {}
        model = self._links.model
        for index, item in enumerate(_geometry(model, urdf)):
            link = model.frames[item.parentFrame]
            if link.name not in self._link_frames:
                name = f"/machine/{len(self._link_frames)}"
                self._link_frames[link.name] = self._scene.add_frame(name, False, visible=False)
            pose = (link.placement.inverse() * item.placement).homogeneous
            for part, shape in enumerate(solid("", item.geometry, pose, item.meshColor)):
                self._add(f"{self._link_frames[link.name].name}/{index}_{part}", shape)

    def pose_machine(self, positions: Mapping[str, float]) -> None:
        poses = self._links.poses(positions) if self._links else {}
        with self._server.atomic():
            for link, frame in self._link_frames.items():
                frame.wxyz, frame.position = _wxyz(poses[link]), poses[link][:3, 3]
                frame.visible = True

    def _look(self) -> None:
        for client in self._server.get_clients().values():
            _aim(client.camera, self._focus_m, 1.8)

    def _add(self, name: str, shape: Shape) -> Any:
        scene, size_m, alpha = self._scene, shape.size_m, float(shape.colours[..., 3].flat[0])
        place: dict[str, Any] = {"wxyz": _wxyz(shape.pose), "position": shape.pose[:3, 3]}
        look = {"opacity": alpha if alpha < 1 else None, **place}
        # The near wall of what the robot enters would hide all that is inside and not opaque.
        look["side"] = "back" if shape.group in ("obstacles", "colliding", "lumen") else "double"
        colour = _rgb(shape.colours)
        match shape.kind:
            case "box":
                return scene.add_box(name, colour, size_m, **look)
            case "sphere":
                return scene.add_icosphere(name, size_m[0] / 2, colour, **look)
            case "cylinder":
                return scene.add_cylinder(name, size_m[0] / 2, size_m[2], colour, **look)
            case "mesh":
                vertices, faces = np.unique(shape.points_m, axis=0, return_inverse=True)
                look |= {"color": colour, "flat_shading": shape.group != "lumen"}
                return scene.add_mesh_simple(name, vertices, faces.reshape(-1, 3), **look)
            case "beads":
                turns = np.tile([1.0, 0, 0, 0], (len(shape.points_m), 1))
                look |= {"batched_colors": colour, "lod": "off"}
                vertices = _BEAD.vertices * size_m[0]
                return scene.add_batched_meshes_simple(
                    name, vertices, _BEAD.faces, turns, shape.points_m, **look
                )
            case "text":
                # The label's font has only these, and would fetch others from the internet.
                text = shape.text.encode("latin-1", "replace").decode("latin-1")
                return scene.add_label(name, text, anchor="bottom-center", **place)
        pairs, colours = _segments(shape)
        return scene.add_line_segments(name, pairs, colours, thickness=size_m[0], **place)


def _moved(handle: Any, before: Shape, shape: Shape) -> bool:
    """Moves what is drawn of `before` to `shape`, if they are alike."""
    if (before.group, before.kind, before.size_m[0]) != (shape.group, shape.kind, shape.size_m[0]):
        return False
    if shape.kind == "line":
        handle.points, handle.colors = _segments(shape)
    elif shape.kind == "beads" and before.colours.shape == shape.colours.shape:
        if len(before.points_m) != len(shape.points_m) or shape.group == "refusal":
            return False
        handle.batched_positions, handle.batched_colors = shape.points_m, _rgb(shape.colours)
    else:
        return False
    return True


def _segments(shape: Shape) -> tuple[Array, Array]:
    """Lines have no opacity, so a faint one is mixed with the background."""
    rows = np.arange(len(shape.points_m))
    pairs = rows.reshape(-1, 2) if shape.kind == "segments" else np.c_[rows[:-1], rows[1:]]
    alpha = shape.colours[..., 3:]
    colours = alpha * shape.colours[..., :3] + (1 - alpha) * np.array(_BACKGROUND) / 255
    return shape.points_m[pairs], _rgb(colours if colours.ndim == 1 else colours[pairs])


def _geometry(model: pin.Model, urdf: str) -> list[pin.GeometryObject]:
    for kind in (pin.GeometryType.VISUAL, pin.GeometryType.COLLISION):
        try:
            found = pin.buildGeomFromUrdfString(model, urdf, kind)
        except (ValueError, RuntimeError):
            continue
        return [item.copy() for item in found.geometryObjects]
    return []


def _aim(camera: Any, points_m: Array, distance: float = 0.85) -> None:
    low, high = points_m.min(axis=0), points_m.max(axis=0)
    away_m = distance * np.linalg.norm(high - low) * np.array([0.42, -0.82, 0.36])
    camera.position, camera.look_at = (low + high) / 2 + away_m, (low + high) / 2
    camera.fov = 0.9


def _table(rows: Mapping[str, str]) -> str:
    cell = 'style="padding:0.1em 0.4em;vertical-align:top;overflow-wrap:anywhere"'
    head = 'style="padding:0.1em 0.4em;vertical-align:top;opacity:0.65;white-space:nowrap"'
    body = "".join(f"<tr><td {head}>{a}</td><td {cell}>{b}</td></tr>" for a, b in rows.items())
    return f'<table style="margin:0.3em 0.4em;font-size:0.85em">{body}</table>'


def _swatch(colour: Any) -> str:
    return '<span style="color:rgb({},{},{})">●</span>'.format(*_rgb(np.array(colour)))


def _rgb(colours: Array) -> Any:
    return (255 * colours[..., :3]).round().astype(np.uint8)


def _wxyz(pose: Array) -> Array:
    return np.roll(Rotation.from_matrix(pose[:3, :3]).as_quat(), 1)


def _free_port() -> int:
    with socket.create_server((_HOST, 0)) as probe:
        return int(probe.getsockname()[1])
