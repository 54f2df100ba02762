# A multirotor with ordinary ROS drivers. For an autopilot's sensors, see mavros.yaml and px4.yaml.
#
#   ros2 launch mfd_attitude_estimator estimator.launch.py configuration:=multirotor \
#     fix_topic:=YOUR_RECEIVER/fix world_velocity_topic:=YOUR_RECEIVER/vel
#
# Calibrate the magnetometer on the assembled aircraft.
/**:
  ros__parameters:
    platform: "multirotor"
    # Fixes alone also count. Indoors, make this "".
    expected_inputs: "gps/velocity"
    # The attitude of the airframe. The mounting comes from /tf_static, or from
    # imu_mounting_rpy_rad. An external compass has mag_mounting_rpy_rad.
    output_frame: "base"
    base_frame: "base_link"
    # For a forward-right-down airframe and a controller in north-east-down, use "ned".
    world_frame: "enu"
    # The rate controller wants the true rate.
    remove_gyro_bias: true
    # About the world's axes it stays finite through a flip.
    covariance_axes: "world"
    # True north, from the first fix.
    position_from_gps: true
