"""A page in the browser that draws shapes in 3D. It only shows: nothing on it reaches the robot."""

import os
import socket
import time
import webbrowser
from collections.abc import Callable, Mapping
from contextlib import redirect_stdout
from io import StringIO
from typing import Any

import numpy as np
import viser

from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import InvalidOptionError
from ftl_planner_ros.view import panel
from ftl_planner_ros.view.camera import FIELD_OF_VIEW_RAD, USUAL_DIRECTION, framing, side_of
from ftl_planner_ros.view.canvas import Canvas
from ftl_planner_ros.view.key import key_of
from ftl_planner_ros.view.shapes import Shape

_HOST = "127.0.0.1"
_PANEL_WIDTH_PX = 340
_STEPS = ("shapes", "base_frames")  # groups that would clutter the wall, and are shown on request
_BODIES = ("twin", "live", "estimate", "preview")
_WORKSPACE_M = np.array([[-0.1, 0, 0], [0, 0, 0.8], [0.9, 0, 0.5]])  # until there is more to see
_CORNERS = np.array([[x, y, z] for x in (-1, 1) for y in (-1, 1) for z in (-1, 1)])
_LINK_REACH_M = 0.07  # a link's surface is about so far from its frame
_LEAST_REACH_M = 0.1  # so much is shown around even a short path
_CLOSE_UP = 2.5  # around the tightest place, so many times its ring is shown

_Subject = tuple[Array, Array]  # points to be seen, and the direction to see them from


class _Server(viser.ViserServer):
    def request_share_url(self, verbose: bool = True) -> None:
        """Any page that reaches the socket could ask for this tunnel to the internet."""


class Page:
    """`port` is the first that is tried. 0 takes any. Call `tell` at least once a second."""

    def __init__(self, port: int) -> None:
        if not 0 <= port <= 65000:
            raise InvalidOptionError(f"The port is {port}. Give 1024 to 65000, or 0 for any.")
        with redirect_stdout(StringIO()):  # its banner
            self._server = _Server(_HOST, port or _free_port(), "ftl", verbose=False)
        self.url = f"http://{_HOST}:{self._server.get_port()}"
        self.gui = gui = self._server.gui
        self.canvas = Canvas(self._server)
        self._layers: dict[str, list[Shape]] = {}
        gui.configure_theme(dark_mode=True, show_logo=False, show_share_button=False)
        gui.main_panel.dock_right()  # beside the picture, so that it hides nothing
        gui.main_panel.set_width(_PANEL_WIDTH_PX)
        gui.add_html(panel.STYLE, order=0)
        self._ended = gui.add_html("", order=0)
        self._facts = gui.add_html("", order=100)  # below the controls, which must not jump about
        self.tightest_button = self._add_look(10, "Go to the tightest place", self._tightest)
        self._path_button = self._add_look(11, "Look at the path", self._path)
        self._add_look(12, "Look at the whole machine", self._everything)
        self._steps = gui.add_checkbox("Plan's steps", False, order=20)
        self._steps_shown = False
        with gui.add_folder("Key", order=200):
            self._key = gui.add_html("")
        self._server.initial_camera.fov = FIELD_OF_VIEW_RAD
        self._server.on_client_connect(lambda tab: _look(tab, self._opening(), _PANEL_WIDTH_PX))
        self._beat = 0
        self._draw_key()

    def announce(self, browser: bool) -> None:
        print(f"The view is at {self.url}", flush=True)
        # With no screen, Python would start a text browser in this terminal.
        if browser and (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
            webbrowser.open(self.url)

    def close(self) -> None:
        with redirect_stdout(StringIO()):
            self._server.stop()

    def between_events(self, action: Callable[[], None]) -> None:
        """Runs it soon, in the thread that runs the controls' asynchronous callbacks."""
        self._server.get_event_loop().call_soon_threadsafe(action)

    def tell(
        self, facts: Mapping[str, str], warning: str = "", failures: Mapping[str, str] | None = None
    ) -> None:
        """All is shown as text, whatever it holds. `failures` are messages under headlines."""
        self._facts.content = panel.facts_html(facts, warning, failures or {})
        if self._steps_shown != self._steps.value:
            self._steps_shown = self._steps.value
            for layer, shapes in list(self._layers.items()):
                self.show(layer, shapes)
        if self._beat != (beat := int(time.monotonic())):
            self._beat, self._ended.content = beat, panel.ended_banner(beat)

    def show(self, layer: str, shapes: list[Shape]) -> None:
        """Replaces the layer."""
        self._layers[layer] = shapes
        shown = [shape for shape in shapes if self._steps_shown or shape.group not in _STEPS]
        if self.canvas.show(layer, shown):
            self._draw_key()

    def _draw_key(self) -> None:
        """Also offers only the controls that have something to show."""
        self._key.content = panel.key_html(*key_of(self.canvas.shapes))
        groups = {shape.group for shapes in self._layers.values() for shape in shapes}
        self.tightest_button.visible = "tightest" in groups
        self._path_button.visible = "path" in groups
        self._steps.visible = bool(groups.intersection(_STEPS))
        camera = self._server.initial_camera  # for the page's own "Reset View"
        camera.position, camera.look_at = framing(*self._opening(), 1.0)

    def _add_look(self, order: int, name: str, subject: Callable[[], _Subject]) -> Any:
        button = self.gui.add_button(name, order=order)
        button.on_click(lambda event: _look(event.client, subject()))
        return button

    def _points(self, *groups: str) -> Array:
        shapes = [shape for shape in self.canvas.shapes if shape.group in groups]
        points_m = [s.pose[None, :3, 3] if s.kind == "text" else s.points_m for s in shapes]
        return np.vstack([np.empty((0, 3)), *points_m])

    def _everything(self) -> _Subject:
        links_m = (self.canvas.links_m[:, None] + _LINK_REACH_M * _CORNERS).reshape(-1, 3)
        points_m = np.vstack([links_m, self._points("path", "lumen", *_BODIES)])
        return points_m if len(points_m) else _WORKSPACE_M, USUAL_DIRECTION

    def _opening(self) -> _Subject:
        """The path, and the robot wherever it is."""
        points_m, direction = self._path()
        return np.vstack([points_m, self._points(*_BODIES)]), direction

    def _path(self) -> _Subject:
        """The first path, which is the robot's own if it is in one, with all that is near it."""
        paths_m = [shape.points_m for shape in self.canvas.shapes if shape.group == "path"]
        if not paths_m or len(path_m := paths_m[0]) < 2:
            return self._everything()
        others_m = self._points("path", "lumen", "tightest", "refusal", *_BODIES)
        reach_m = max(1.5 * float(np.linalg.norm(np.ptp(path_m, axis=0))), _LEAST_REACH_M)
        near = np.linalg.norm(others_m - path_m.mean(axis=0), axis=1) < reach_m
        return np.vstack([path_m, others_m[near]]), side_of(path_m)

    def _tightest(self) -> _Subject:
        marks = [shape for shape in self.canvas.shapes if shape.group == "tightest"]
        if not marks:
            return self._path()
        ring_m, label_m = marks[0].points_m, marks[2].pose[:3, 3]
        around_m = ring_m.mean(axis=0) + _CLOSE_UP * np.ptp(ring_m, axis=0).max() * _CORNERS
        return np.vstack([around_m, label_m]), self._path()[1]


def _look(tab: viser.ClientHandle | None, subject: _Subject, panel_px: int = 0) -> None:
    """Moves the camera of this tab alone. A panel has yet to take `panel_px` of its width."""
    if tab is not None:
        camera = tab.camera
        width_px = max(camera.image_width - panel_px, camera.image_width / 2, 1)
        aspect = width_px / max(camera.image_height, 1)
        with tab.atomic():
            camera.position, camera.look_at = framing(*subject, aspect)


def _free_port() -> int:
    with socket.create_server((_HOST, 0)) as probe:
        return int(probe.getsockname()[1])
