"""The node behind `ftl view`: it draws what the visualizer publishes, and sends nothing."""

from functools import partial
from typing import Any

from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from visualization_msgs.msg import MarkerArray

from ftl_planner_ros.action import ExecuteFTL
from ftl_planner_ros.msg import ExecutorStatus, Heartbeat, PlannedMotion, Refusal
from ftl_planner_ros.ros import parameters
from ftl_planner_ros.ros.clock import steady_s, steady_timer
from ftl_planner_ros.ros.control.polling import PollingSubscriber
from ftl_planner_ros.ros.control.watchdog import HEARTBEAT
from ftl_planner_ros.ros.display.markers import from_markers
from ftl_planner_ros.ros.display.reports import REFUSALS
from ftl_planner_ros.ros.messages import LATCHED, to_seconds
from ftl_planner_ros.ros.parameters import Parameter
from ftl_planner_ros.ros.runtime import change_niceness, run
from ftl_planner_ros.view.page import Page

PARAMETERS = {
    "port": Parameter(8080, "The first port that is tried, on loopback. 0 takes any.", (0, 65000)),
    "browser": Parameter(False, "Open the page in a browser."),
}

_PERIOD_S, _STALE_S = 0.05, 2.0


class Viewer(Node):
    def __init__(self) -> None:
        super().__init__("viewer", enable_rosout=False)
        found = parameters.declare(self, PARAMETERS)
        self._page = page = Page(found["port"])
        self._status: ExecutorStatus | None = None
        self._refusal, self._news_stamp_s = "", 0.0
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
            (String, "visualizer/robot_description", lambda text: page.show_machine(text.data)),
            (ExecutorStatus, "executor/status", self._on_status),
            (PlannedMotion, "last_plan", self._on_news),
            (PlannedMotion, "executor/motion", self._on_news),
            (Refusal, REFUSALS, self._on_news),
        ):
            self.create_subscription(kind, topic, callback, LATCHED)
        steady_timer(self, _PERIOD_S, self._draw)
        page.announce(found["browser"])

    def destroy_node(self) -> None:
        self._page.close()
        super().destroy_node()

    def _on_markers(self, layer: str, markers: MarkerArray) -> None:
        self._page.show(layer, from_markers(markers))

    def _on_status(self, status: ExecutorStatus) -> None:
        self._status = status

    def _on_news(self, message: PlannedMotion | Refusal) -> None:
        if (stamp_s := to_seconds(message.header.stamp)) >= self._news_stamp_s:
            self._refusal, self._news_stamp_s = getattr(message, "message", ""), stamp_s

    def _draw(self) -> None:
        for name, box in self._boxes.items():
            if (taken := box.take()) is None:
                continue
            self._newest[name] = steady_s(), (message := taken[0])
            if name == "motion":
                self._on_markers("motion", message)
            elif name == "posture":
                self._page.pose_machine(dict(zip(message.name, message.position, strict=True)))
        self._page.tell(self._facts(), self._warning())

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
        return facts | ({"Refused": self._refusal} if self._refusal else {})


def main() -> None:
    change_niceness(10)
    run(Viewer)
