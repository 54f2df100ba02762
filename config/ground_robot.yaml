# A wheeled robot whose attitude goes on to robot_localization (see robot_localization.yaml).
#
#   ros2 launch mfd_attitude_estimator estimator.launch.py configuration:=ground_robot \
#     velocity_topic:=wheel/odometry
#
# It needs a magnetometer or GNSS for its yaw. With neither, take indoor_robot.yaml.
# Give it the wheels' own odometry, and not a fused one that already holds this estimate.
/**:
  ros__parameters:
    # It moves neither sideways nor up. Omnidirectional wheels need "generic".
    platform: "wheeled"
    expected_inputs: "velocity/measured"
    # The wheels' rate of turn tells the gyro's bias from a slow turn.
    use_odometry_yaw_rate: true
    # Wheels on firm ground. Raise it for tracks, skid steering or loose soil.
    velocity_sigma_m_s: 0.1
    # robot_localization takes a mounting off wrongly, so hand it the attitude of base_link.
    # The IMU's mounting and position come from /tf_static, or from imu_mounting_rpy_rad and
    # imu_position_m.
    output_frame: "base"
    base_frame: "base_link"
    covariance_axes: "rpy"
    remove_gyro_bias: true
    # robot_localization owns odom -> base_link.
    publish_tf: false
