"""The node behind `ftl view`: it draws what the visualizer publishes, and sends nothing."""

from functools import partial
from typing import Any

from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from visualization_msgs.msg import MarkerArray

from ftl_planner_ros.action import ExecuteFTL
from ftl_planner_ros.msg import ExecutorStatus, Heartbeat
from ftl_planner_ros.ros import parameters
from ftl_planner_ros.ros.clock import now_s, steady_s, steady_timer
from ftl_planner_ros.ros.control.polling import PollingSubscriber
from ftl_planner_ros.ros.control.watchdog import HEARTBEAT
from ftl_planner_ros.ros.display.markers import from_markers
from ftl_planner_ros.ros.display.news import News
from ftl_planner_ros.ros.display.reports import headline
from ftl_planner_ros.ros.messages import LATCHED
from ftl_planner_ros.ros.parameters import Parameter
from ftl_planner_ros.ros.runtime import change_niceness, run
from ftl_planner_ros.view.live import READOUT
from ftl_planner_ros.view.page import Page

PARAMETERS = {
    "port": Parameter(8080, "The first port that is tried, on loopback. 0 takes any.", (0, 65000)),
    "browser": Parameter(False, "Open the page in a browser."),
}

_PERIOD_S = 0.05
_STALE_S = 2.0


class Viewer(Node):
    def __init__(self) -> None:
        super().__init__("viewer", enable_rosout=False)
        found = parameters.declare(self, PARAMETERS)
        self._page = page = Page(found["port"])
        self._status: ExecutorStatus | None = None
        self._news = News(self)
        self._clearances: dict[str, str] = {}
        # Best effort and on demand, so that a slow page holds no sender up.
        self._boxes = {
            "motion": PollingSubscriber(self, MarkerArray, "visualizer/motion"),
            "posture": PollingSubscriber(self, JointState, "visualizer/joint_states"),
            "heart": PollingSubscriber(self, Heartbeat, HEARTBEAT),
            "feedback": PollingSubscriber(
                self, ExecuteFTL.Impl.FeedbackMessage, "execute_ftl/_action/feedback"
            ),
        }
        self._newest: dict[str, tuple[float, Any]] = {}
        for kind, topic, callback in (
            (MarkerArray, "visualizer/scene", partial(self._on_markers, "scene")),
            (MarkerArray, "visualizer/plan", partial(self._on_markers, "plan")),
            (String, "visualizer/robot_description", self._on_description),
            (ExecutorStatus, "executor/status", self._on_status),
        ):
            self.create_subscription(kind, topic, callback, LATCHED)
        steady_timer(self, _PERIOD_S, self._draw)
        page.announce(found["browser"])

    def destroy_node(self) -> None:
        self._page.close()
        super().destroy_node()

    def _on_markers(self, layer: str, markers: MarkerArray) -> None:
        self._page.show(layer, from_markers(markers))

    def _on_description(self, urdf: String) -> None:
        self._page.canvas.show_machine(urdf.data)

    def _on_motion(self, markers: MarkerArray) -> None:
        """The label that tells rviz the clearances goes into the panel."""
        shapes = from_markers(markers)
        lines = [line for s in shapes if s.group == READOUT for line in s.text.splitlines()]
        self._clearances = dict(line.partition(": ")[::2] for line in lines)
        self._page.show("motion", [shape for shape in shapes if shape.group != READOUT])

    def _on_status(self, status: ExecutorStatus) -> None:
        self._status = status

    def _draw(self) -> None:
        for name, box in self._boxes.items():
            if (taken := box.take()) is None:
                continue
            self._newest[name] = steady_s(), (message := taken[0])
            if name == "motion":
                self._on_motion(message)
            elif name == "posture":
                positions = dict(zip(message.name, message.position, strict=True))
                self._page.canvas.pose_machine(positions)
        self._page.tell(self._facts(), self._warning(), self._failures())

    def _failures(self) -> dict[str, str]:
        failures = {}
        for source, refusal in self._news.refusals().items():
            minutes = int(now_s(self) - self._news.stamp_s(source)) // 60
            age = f"{minutes // 60} h" if minutes >= 120 else f"{minutes} min"
            failures[headline(refusal) + (f", {age} ago" if minutes > 0 else "")] = refusal.message
        return failures

    def _fresh(self, name: str) -> Any:
        time_s, message = self._newest.get(name, (0.0, None))
        return message if steady_s() < time_s + _STALE_S else None

    def _warning(self) -> str:
        if "motion" not in self._newest:
            return f"Waiting for the nodes in {self.get_namespace()}. Start them with 'ftl up'."
        if not (motion := self._fresh("motion")):
            return f"Stale: nothing has come for {steady_s() - self._newest['motion'][0]:.0f} s."
        if self._status and not any(marker.ns == "live" for marker in motion.markers):
            return "Stale: no joint states come from the robot."
        return "Stale: the executor is silent." if self._status and not self._fresh("heart") else ""

    def _facts(self) -> dict[str, str]:
        status, facts = self._status, {"Namespace": self.get_namespace()}
        if status is not None:
            state = "inserted" if status.inserted else "outside"
            state = f"ready, {state}" if status.ready else f"not ready. {status.message}"
            depth_m, error = status.insertion_depth, "known only while it moves"
            if status.busy and (message := self._fresh("feedback")):
                fed = message.feedback
                state, depth_m = f"{fed.phase}, {fed.progress:.0%}", fed.insertion_depth
                source = "tracker" if fed.measured else "model"
                error = f"{1e3 * fed.tracking_error:.2f} mm, by the {source}"
            elif status.busy:
                state = "busy"
            facts |= {
                "Robot": status.robot,
                "Executor": state if self._fresh("heart") else "silent",
            }
            facts |= {"Depth": f"{1e3 * depth_m:.1f} mm", "Tip error": error}
        return facts | (self._clearances if self._fresh("motion") else {})


def main() -> None:
    change_niceness(10)
    run(Viewer)
