# A RealSense camera's IMU, under the driver's default name and namespace.
#
#   ros2 launch realsense2_camera rs_launch.py enable_gyro:=true enable_accel:=true
#   ros2 launch mfd_attitude_estimator estimator.launch.py configuration:=realsense
/**:
  ros__parameters:
    # The driver sends the gyro and the accelerometer apart, each at its own rate.
    default_remappings: >-
      imu/data_raw:=camera/camera/gyro/sample
      imu/accel:=camera/camera/accel/sample
    expected_inputs: "imu/accel"
    # The readings are in optical axes, with z forward. The driver's /tf_static links them to
    # camera_link, which has x forward and z up.
    output_frame: "base"
    base_frame: "camera_link"
    # There is no magnetometer, so the heading counts from the start.
    mag_mode: "off"
    initial_yaw_rad: 0.0
    remove_gyro_bias: true
