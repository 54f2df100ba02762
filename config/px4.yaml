# A PX4 multirotor over uXRCE-DDS. It needs px4_msgs of the firmware's own version.
#
#   ros2 launch mfd_attitude_estimator estimator.launch.py configuration:=px4
#
# Where the topics begin with the vehicle's namespace, add it, as in namespace:=uav_1.
# PX4 sends its magnetometer only if vehicle_magnetometer is added to the firmware's
# dds_topics.yaml. Without it, the heading comes from GNSS once the aircraft has accelerated.
/**:
  ros__parameters:
    # The GNSS message also gives the position. Its topic is vehicle_gnss after PX4 1.18, and the
    # node takes whichever has a publisher.
    default_remappings: >-
      imu/data_raw:=fmu/out/sensor_combined
      imu/mag:=fmu/out/vehicle_magnetometer
      gps/velocity:=fmu/out/vehicle_gps_position
      gps/velocity:=fmu/out/vehicle_gnss
      airspeed/measured:=fmu/out/airspeed_validated
      airspeed/measured:=fmu/out/airspeed_validated_v1
    # Indoors, make this "".
    expected_inputs: "gps/velocity"
    # For a rover use "wheeled". For an aeroplane, give configuration:=px4,fixed_wing.
    platform: "multirotor"
    # The node turns PX4's forward-right-down readings to forward-left-up, in base_frame.
    output_frame: "base"
    base_frame: "base_link"
    fixed_frame: "map"
    remove_gyro_bias: true
