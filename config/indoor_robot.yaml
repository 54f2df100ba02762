# A wheeled robot without a compass. Its yaw counts from the start, and goes on to
# robot_localization (see robot_localization_indoor.yaml).
#
#   ros2 launch mfd_attitude_estimator estimator.launch.py configuration:=indoor_robot
#
# Give it the wheels' own odometry, and not a fused one that already holds this estimate.
/**:
  ros__parameters:
    # It moves neither sideways nor up. Omnidirectional wheels need "generic".
    platform: "wheeled"
    default_remappings: >-
      velocity/measured:=wheel/odometry
      velocity/measured:=velocity/measured
    expected_inputs: "velocity/measured"
    # The wheels' rate of turn tells the gyro's bias from a slow turn.
    use_odometry_yaw_rate: true
    velocity_sigma_m_s: 0.1
    # Steel bends the field indoors. The yaw is 0 at the start by definition, as the odom frame's
    # is, so its variance holds only the drift since then.
    mag_mode: "off"
    position_from_gps: false
    initial_yaw_rad: 0.0
    initial_sigma_rad: 0.001
    # robot_localization wants the attitude of base_link, and the variances of roll, pitch and yaw.
    output_frame: "base"
    base_frame: "base_link"
    covariance_axes: "rpy"
    remove_gyro_bias: true
    # robot_localization owns odom -> base_link.
    publish_tf: false
