# The paper's plain filter: no gyro bias, each vector taken at its word, a correction at every sample.
# It suits a sensor that only turns on the spot, in a clean field. Set the noises to your sensor's.
# docs/theory.md has the settings for the paper's own cases.
/**:
  ros__parameters:
    filter: fnf_r
    joint_update: false  # true fuses the vectors of one stamp together, by Wahba's problem
    update_period_s: 0.0
    reject_outliers: false
    gyro_noise_density: 0.0174533  # 1 deg/s^0.5, as in the paper
    gyro_bias_sigma_rad_s: 0.0
    gyro_scale_sigma: 0.0
    accel_mode: gravity
    accel_sigma_rad: 0.2
    mag_mode: vector  # against mag_reference or the magnetic model, else the first field's dip
    mag_sigma_rad: 0.2
    sun_sigma_rad: 0.2
