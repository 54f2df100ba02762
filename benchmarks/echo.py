"""A node that only publishes the IMU messages that it receives, and takes in the field.

    python benchmarks/echo.py plain|raw

`plain` is what a user would write. `raw` passes the bytes on, with our node's executor: no Python
node can cost less.
"""

import sys

import rclpy
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import Imu, MagneticField

DEPTH = 4000


def make_node(raw):
    node = rclpy.create_node("echo")
    publisher = node.create_publisher(Imu, "imu/data", DEPTH)
    qos = QoSProfile(depth=DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
    node.create_subscription(Imu, "imu/data_raw", publisher.publish, qos, raw=raw)
    node.create_subscription(MagneticField, "imu/mag", lambda _: None, qos, raw=raw)
    return node


if __name__ == "__main__":
    if sys.argv[1:] == ["raw"]:
        from mfd_attitude_estimator.ros.running import run

        sys.exit(run(lambda: make_node(raw=True), args=[]))
    rclpy.init(args=[])
    rclpy.spin(make_node(raw=False))
