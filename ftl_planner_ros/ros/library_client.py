"""Fetches the shape library's shapes page by page, and again whenever it switches libraries."""

import time
from collections.abc import Callable

import numpy as np
from rclpy.node import Node
from rclpy.task import Future

from ftl_planner_ros.library.shape_library import ShapeLibrary
from ftl_planner_ros.msg import LibraryInfo
from ftl_planner_ros.robot.config import MAX_LIBRARY_SIZE
from ftl_planner_ros.ros.messages import LATCHED
from ftl_planner_ros.srv import GetShapes

ACTIVE_TOPIC = "shape_library/active"
SHAPES_SERVICE = "shape_library/get_shapes"
_RETRY_S = 3.0


class LibraryClient:
    """Never blocks, so the node plans with the library that it has until the next is whole."""

    def __init__(
        self,
        node: Node,
        on_library: Callable[[ShapeLibrary], None],
        on_failure: Callable[[str], None],
    ) -> None:
        self._on_library, self._on_failure = on_library, on_failure
        self._client = node.create_client(GetShapes, SHAPES_SERVICE)
        self._wanted: LibraryInfo | None = None
        self._pages: list[GetShapes.Response] = []
        self._pending: Future | None = None
        self._asked_s = 0.0
        node.create_subscription(LibraryInfo, ACTIVE_TOPIC, self._announce, LATCHED)
        self._timer = node.create_timer(0.1, self._retry, autostart=False)

    def _announce(self, info: LibraryInfo) -> None:
        self._forget()
        if not 0 < info.shape_count <= MAX_LIBRARY_SIZE:
            self._on_failure(f"Library {info.name} has {info.shape_count} shapes.")
            return
        self._wanted, self._asked_s = info, -np.inf
        self._timer.reset()

    def _forget(self) -> None:
        self._drop_pending()
        self._wanted, self._pages = None, []
        self._timer.cancel()

    def _drop_pending(self) -> None:
        if self._pending is not None:
            self._client.remove_pending_request(self._pending)
        self._pending = None

    def _retry(self) -> None:
        """A request is lost if the library node restarts, or has not yet discovered this one."""
        if time.monotonic() - self._asked_s > _RETRY_S and self._client.service_is_ready():
            self._ask()

    def _ask(self) -> None:
        if self._wanted is None:
            return
        self._drop_pending()
        first = sum(page.count for page in self._pages)
        request = GetShapes.Request(checksum=self._wanted.checksum, first=first)
        self._pending, self._asked_s = self._client.call_async(request), time.monotonic()
        self._pending.add_done_callback(self._receive)

    def _receive(self, future: Future) -> None:
        if future is not self._pending or self._wanted is None:
            return
        self._pending = None
        page, info = future.result(), self._wanted
        if not page.success or not page.count:
            return  # it has switched libraries, and announces the new one
        self._pages.append(page)
        if sum(page.count for page in self._pages) < info.shape_count:
            self._ask()
            return
        try:
            library = _assemble(info, self._pages)
        except ValueError as error:
            self._on_failure(f"Library {info.name} did not arrive whole: {error}.")
            return
        finally:
            self._forget()
        self._on_library(library)


def _assemble(info: LibraryInfo, pages: list[GetShapes.Response]) -> ShapeLibrary:
    def joined(field: str, kind: type) -> np.ndarray:
        return np.concatenate([np.frombuffer(getattr(page, field), kind) for page in pages])

    library = ShapeLibrary(
        info.robot,
        info.robot_fingerprint,
        info.origin,
        info.gamma,
        joined("clarke", np.float64).reshape(info.shape_count, 2 * info.segment_count),
        joined("points", np.float32).reshape(info.shape_count, info.point_count, 3),
        joined("cluster", np.int32),
    )
    if library.checksum != info.checksum:
        raise ValueError("its checksum does not match")
    return library
