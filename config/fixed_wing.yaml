# An aeroplane with a pitot tube. GNSS and a magnetometer are used where they are given.
#
#   ros2 launch mfd_attitude_estimator estimator.launch.py configuration:=fixed_wing \
#     airspeed_topic:=YOUR_PITOT/airspeed
#
# On PX4's topics, give configuration:=px4,fixed_wing.
/**:
  ros__parameters:
    platform: "generic"
    # The true airspeed in m/s, as linear.x. In a turn it gives the vertical.
    expected_inputs: "airspeed/measured"
    # The airspeed is along the base frame's x, so the IMU's mounting must be known: from
    # /tf_static, or from imu_mounting_rpy_rad.
    output_frame: "base"
    base_frame: "base_link"
    remove_gyro_bias: true
