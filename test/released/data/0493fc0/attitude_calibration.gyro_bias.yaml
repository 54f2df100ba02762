# Written by the node, for keep_gyro_bias.
/**:
  ros__parameters:
    initial_gyro_bias_rad_s: [0.01980512270015676, 0.02005628045180864, 0.01992227121609337]  # rad/s
    gyro_bias_sigma_rad_s: 0.0030047347138851687  # rad/s
