# For robot_localization's ekf_node, beside an estimator that runs with indoor_robot.yaml.
#
#   ros2 run robot_localization ekf_node --ros-args --params-file robot_localization_indoor.yaml
#
# Each _config is x y z, roll pitch yaw, their velocities, and then x y z of acceleration.
/**:
  ros__parameters:
    frequency: 50.0
    # A flat floor. For ramps make this false, and fuse roll, pitch and the vertical speed too.
    two_d_mode: true
    # It publishes odom -> base_link. AMCL or SLAM publishes map -> odom.
    odom_frame: "odom"
    base_link_frame: "base_link"
    world_frame: "odom"
    publish_tf: true

    # Only the speeds. The estimator has already weighed the wheels' rate of turn.
    odom0: "wheel/odometry"
    odom0_config: [false, false, false,
                   false, false, false,
                   true,  true,  false,
                   false, false, false,
                   false, false, false]

    # The yaw as it is, since it starts at 0, and its rate.
    imu0: "imu/data"
    imu0_config: [false, false, false,
                  false, false, true,
                  false, false, false,
                  false, false, true,
                  false, false, false]
    imu0_differential: false
    imu0_relative: false
    imu0_queue_size: 50
