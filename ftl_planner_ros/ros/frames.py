"""A request's frame: from the robot file, or else from tf2 where that is installed."""

from geometry_msgs.msg import Point, Pose
from rclpy.node import Node
from rclpy.time import Time
from std_msgs.msg import Header

from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import UnknownFrameError
from ftl_planner_ros.pipeline.frames import resolve_frame
from ftl_planner_ros.robot.config import RobotConfig
from ftl_planner_ros.ros.clock import now_s
from ftl_planner_ros.ros.messages import poses_from_messages, to_seconds

try:
    import tf2_ros
except ImportError:
    tf2_ros = None

_MAX_AGE_S = 1.0


class Frames:
    def __init__(self, node: Node, base_frame: str, config: RobotConfig) -> None:
        self._node, self._base_frame, self._config = node, base_frame, config
        if tf2_ros is not None:
            self._buffer = tf2_ros.Buffer()
            self._listener = tf2_ros.TransformListener(self._buffer, node)

    def arm_from(self, header: Header) -> Array:
        """The 4 x 4 transform into the arm's base. A stamp of zero means now."""
        try:
            return resolve_frame(header.frame_id, self._base_frame, self._config)
        except UnknownFrameError as unknown:
            if tf2_ros is None:
                raise UnknownFrameError(f"{unknown} (tf2_ros is not installed.)") from None
            try:
                return self._look_up(header)
            except tf2_ros.TransformException as error:
                raise UnknownFrameError(f"{unknown} tf2 says: {error}") from error

    def _look_up(self, header: Header) -> Array:
        """It cannot wait for a newer transform: those arrive on the thread that runs this."""
        frames = self._base_frame, header.frame_id.removeprefix("/")
        found = self._buffer.lookup_transform(*frames, Time())
        if latest_s := to_seconds(found.header.stamp):  # zero if every link is static
            age_s = (to_seconds(header.stamp) or now_s(self._node)) - latest_s
            if age_s > _MAX_AGE_S:
                raise UnknownFrameError(
                    f"tf2's latest transform of '{frames[1]}' is {age_s:.1f} s old; the limit is "
                    f"{_MAX_AGE_S:g} s. Check what publishes it, or publish it as static."
                )
            if age_s < 0 and to_seconds(header.stamp):
                found = self._buffer.lookup_transform(*frames, Time.from_msg(header.stamp))
        shift, turn = found.transform.translation, found.transform.rotation
        pose = Pose(position=Point(x=shift.x, y=shift.y, z=shift.z), orientation=turn)
        return poses_from_messages([pose])[0]
