# A satellite: in free fall, so without gravity, and in an inertial world frame.
#
#   ros2 run mfd_attitude_estimator estimator --ros-args --params-file satellite.yaml \
#     -p tle:="$(cat my_satellite.tle)"
#
# With the parameter tle and stamps in Unix time, the sun's and the field's references are computed,
# in GCRF. Without it, publish them on sun/reference (zero in eclipse) and mag/reference. Their frame
# is the world of the output, and of a star tracker on attitude/measured.
/**:
  ros__parameters:
    accel_mode: "off"
    # Without a magnetometer, make this "".
    expected_inputs: "imu/mag"
    # The whole field, against its reference.
    mag_mode: "vector"
    # "enu" applies no rotation, so the references' frame is used as it is.
    world_frame: "enu"
    fixed_frame: "inertial"
    # A position would give references in a local frame.
    position_from_gps: false
    # A CubeSat's MEMS gyro: 0.17 deg/h^0.5, with a bias of some tenths of a deg/s.
    gyro_noise_density: 0.00005
    gyro_bias_sigma_rad_s: 0.01
    gyro_bias_walk: 0.000001
    gyro_scale_sigma: 0.003
    # What small reaction wheels can do. It bounds the turn while gyro samples are missing.
    angular_accel_rad_s2: 0.005
    # Errors in direction: a coarse sun sensor, and a field that the model knows to a few degrees.
    sun_sigma_rad: 0.02
    mag_sigma_rad: 0.05
    # The hard iron that is left after calibration, as a share of the field. It is estimated.
    mag_iron_sigma: 0.05
    # A star tracker is least sure about its boresight, here z.
    attitude_sigma_rad: [0.0002, 0.0002, 0.001]
    # A star tracker's answer comes late, and is applied at the time of its exposure.
    max_delay_s: 2.0
