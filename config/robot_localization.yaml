# For robot_localization's ekf_node, beside an estimator that runs with ground_robot.yaml.
#
#   ros2 run robot_localization ekf_node --ros-args --params-file robot_localization.yaml
#
# Each _config is x y z, roll pitch yaw, their velocities, and then x y z of acceleration.
ekf_filter_node:
  ros__parameters:
    frequency: 50.0
    odom_frame: "odom"
    base_link_frame: "base_link"
    world_frame: "odom"
    publish_tf: true

    odom0: "wheel/odometry"
    odom0_config: [false, false, false,
                   false, false, false,
                   true,  true,  true,
                   false, false, false,
                   false, false, false]

    # Roll, pitch and yaw, and the rates, from which the estimator has taken the bias.
    # Without a magnetometer or GNSS the yaw is unknown: see robot_localization_indoor.yaml.
    imu0: "imu/data"
    imu0_config: [false, false, false,
                  true,  true,  true,
                  false, false, false,
                  true,  true,  true,
                  false, false, false]
    imu0_differential: false
    imu0_relative: false
    imu0_queue_size: 50
