# What commit 0493fc0 adds to ../parameters.yaml, or widens. `values` are examples that it accepts,
# and `needs` names the configuration that a value needs beside it.

library:
  platform: {default: generic, choices: [generic, wheeled, multirotor]}
  update_period_s: {range: [0.0, 2.0], live: true}
  joint_update: {default: false, values: [true], needs: paper}
  use_message_covariance: {default: false, values: [true], live: true}
  imu_position_m: {default: null, range: [-500.0, 500.0], length: 3, live: true}
  antenna_position_m: {default: null, range: [-500.0, 500.0], length: 3, live: true}
  initial_fisher_parameter: {default: null, range: [-1.0e+12, 1.0e+12], length: 9}
  gyro_noise_matrix: {default: null, range: [-1.0, 1.0], length: 9, live: true}
  angular_accel_rad_s2: {default: null, range: [1.0e-09, 10000.0], live: true}
  accel_offset_m_s2: {default: [0.0, 0.0, 0.0], range: [-10.0, 10.0], length: 3, live: true}
  accel_axis_scale: {default: [1.0, 1.0, 1.0], range: [0.5, 2.0], length: 3, live: true}
  accel_covariance: &covariance
    {default: null, values: [[0.3, 0.0, 0.0, 0.0, 0.01, 0.0, 0.0, 0.0, 0.01]], live: true}
  mag_covariance: *covariance
  sun_covariance: *covariance
  mag_iron_sigma: {range: [0.0, 2.0]}
  world_velocity_sigma_m_s: {range: [0.001, 100.0], live: true}
  yaw_rate_sigma_rad_s: {range: [1.0e-05, 10.0], live: true}

node:
  default_remappings: {default: ''}
  expected_inputs: {default: ''}
  use_odometry_yaw_rate: {default: false, live: true}
  tilt_warning_rad: {live: true}
  heading_warning_rad: {live: true}
  load_calibration: {default: true}
  keep_gyro_bias: {default: false}

imu_filter_madgwick_node: &drop_in
  load_calibration: {default: false}
  time_jump_threshold: {default: 0.0}

complementary_filter_node: *drop_in
