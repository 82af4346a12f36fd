"""Broadcasts the frame `cart`, which rises and falls over `bench`. It prints once it is heard."""

import math
import time

import rclpy
from geometry_msgs.msg import TransformStamped
from tf2_ros import TransformBroadcaster

rclpy.init()
node = rclpy.create_node("cart")
broadcaster, heard = TransformBroadcaster(node), False
while True:
    item, now = TransformStamped(child_frame_id="cart"), node.get_clock().now()
    item.header.frame_id, item.header.stamp = "bench", now.to_msg()
    item.transform.translation.z = 0.05 * math.sin(1e-9 * now.nanoseconds)
    broadcaster.sendTransform(item)
    if not heard and (heard := node.count_subscribers("/tf") > 0):
        print(flush=True)
    time.sleep(0.02)
