"""The `shape_library` node: serves libraries from disk."""

from array import array
from pathlib import Path

from rclpy.node import Node

from ftl_planner_ros.errors import FileError, suggest
from ftl_planner_ros.library.cache import cached_library_path, default_library
from ftl_planner_ros.library.shape_library import ShapeLibrary
from ftl_planner_ros.msg import LibraryInfo
from ftl_planner_ros.robot.robot import Robot
from ftl_planner_ros.ros.library_client import ACTIVE_TOPIC, SHAPES_SERVICE
from ftl_planner_ros.ros.messages import LATCHED, doubles
from ftl_planner_ros.ros.parameters import ROBOT, Parameter, declare
from ftl_planner_ros.ros.runtime import run
from ftl_planner_ros.srv import DescribeLibrary, GetShapes, ListLibraries, SelectLibrary

PARAMETERS = {
    "robot": ROBOT,
    "library": Parameter(
        "", "The library file to start with. Empty means the robot's default, built if missing."
    ),
    "folder": Parameter(
        "", "The folder whose .npz libraries can be selected. Empty means that of `library`."
    ),
    "page_bytes": Parameter(262_144, "The size of a page of shapes.", (16_384, 16_777_216)),
}


class ShapeLibraryNode(Node):
    def __init__(self) -> None:
        super().__init__("shape_library")
        settings = declare(self, PARAMETERS)
        self._robot, self._page_bytes = Robot.from_config(settings["robot"]), settings["page_bytes"]
        if settings["library"]:
            path = Path(settings["library"]).expanduser()
            library = ShapeLibrary.load(path, self._robot)
        else:
            path, library = (
                cached_library_path(self._robot),
                default_library(self._robot, self._log),
            )
        self._folder = Path(settings["folder"]).expanduser() if settings["folder"] else path.parent
        self._active = self.create_publisher(LibraryInfo, ACTIVE_TOPIC, LATCHED)
        self.create_service(GetShapes, SHAPES_SERVICE, self._get_shapes)
        self.create_service(DescribeLibrary, "shape_library/describe", self._describe)
        self.create_service(ListLibraries, "shape_library/list", self._list)
        self.create_service(SelectLibrary, "shape_library/select", self._select)
        self._activate(path.name, library)

    def _log(self, done: int, total: int) -> None:
        message = f"Building the library, once: {done} of {total} shapes."
        self.get_logger().info(message, throttle_duration_sec=5.0)

    def _activate(self, name: str, library: ShapeLibrary) -> None:
        self._library, self._info = library, _describe(name, library)
        self._active.publish(self._info)
        self.get_logger().info(f"Serving {name}: {len(library)} shapes.")

    def _files(self) -> dict[str, Path]:
        return {path.name: path for path in sorted(self._folder.glob("*.npz"))}

    def _describe(
        self, _: DescribeLibrary.Request, response: DescribeLibrary.Response
    ) -> DescribeLibrary.Response:
        response.success, response.info = True, self._info
        return response

    def _get_shapes(
        self, request: GetShapes.Request, response: GetShapes.Response
    ) -> GetShapes.Response:
        library = self._library
        if request.checksum not in ("", library.checksum):
            response.message = f"The library in use is now {self._info.name}. Start again."
        elif request.first >= len(library):
            response.message = f"There is no shape {request.first}: the last is {len(library) - 1}."
        else:
            most = max(1, self._page_bytes // library.points[0].nbytes)
            page = slice(request.first, request.first + min(request.count or most, most))
            response.success, response.count = True, len(library.q[page])
            response.clarke = doubles(library.q[page])
            response.points = array("f", library.points[page].tobytes())
            response.cluster = array("i", library.cluster[page].tobytes())
        return response

    def _list(
        self, _: ListLibraries.Request, response: ListLibraries.Response
    ) -> ListLibraries.Response:
        for name, path in self._files().items():
            try:
                response.libraries.append(_describe(name, ShapeLibrary.load(path, self._robot)))
            except FileError as error:
                response.refused.append(str(error))
        response.active = self._info.name
        return response

    def _select(
        self, request: SelectLibrary.Request, response: SelectLibrary.Response
    ) -> SelectLibrary.Response:
        files = self._files()
        try:
            if request.name not in files:
                name = request.name[:100]
                raise FileError(f"No library '{name}' in {self._folder}. {suggest(name, files)}")
            self._activate(request.name, ShapeLibrary.load(files[request.name], self._robot))
            response.success = True
        except FileError as error:
            response.message = f"{error} {self._info.name} stays in use."
        response.info = self._info
        return response


def _describe(name: str, library: ShapeLibrary) -> LibraryInfo:
    return LibraryInfo(
        name=name,
        robot=library.robot_name,
        robot_fingerprint=library.robot_fingerprint,
        checksum=library.checksum,
        origin=library.origin,
        shape_count=len(library),
        point_count=library.points.shape[1],
        segment_count=library.q.shape[1] // 2,
        cluster_count=len(library.centres),
        gamma=library.gamma_m,
    )


def main() -> None:
    run(ShapeLibraryNode)
