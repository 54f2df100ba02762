# A multirotor's autopilot, PX4 or ArduPilot, through MAVROS.
#
#   ros2 launch mfd_attitude_estimator estimator.launch.py configuration:=mavros
#
# Have the autopilot stream its raw IMU (HIGHRES_IMU or RAW_IMU) at 50 Hz or more.
/**:
  ros__parameters:
    # The raw topics. mavros/imu/data and mavros/global_position/global are the autopilot's estimates.
    default_remappings: >-
      imu/data_raw:=mavros/imu/data_raw
      imu/mag:=mavros/imu/mag
      gps/fix:=mavros/global_position/raw/fix
      gps/velocity:=mavros/global_position/raw/gps_vel
    # Indoors, make this "".
    expected_inputs: "gps/velocity"
    # For an aeroplane use "generic", and for a rover "wheeled".
    platform: "multirotor"
    # MAVROS has turned the readings to forward-left-up, in base_link.
    output_frame: "base"
    base_frame: "base_link"
    fixed_frame: "map"
    remove_gyro_bias: true
