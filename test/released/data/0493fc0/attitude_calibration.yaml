# Written by the service save_calibration.
# hard iron: [34.97, -40, 28] +/- 0.3 uT
# soft iron: stretches the field by up to 22.4%
# fit: the spread of the field's norm goes from 0.6% to 0.6%, at 49.1 uT; it follows the gyro to 0.6% RMS, with a lag of 0 ms
# coverage: 52% of all directions in 28 s
# gyro bias: [0.01978, 0.02012, 0.01995] +/- 0.0001 rad/s, from 7 s of rest
# noise density (Allan deviation): gyro 0.0002 rad/s^0.5, accelerometer 0.0029 m/s^1.5
# gyro bias walk: does not show above the noise; an hour of rest usually shows it
# no accelerometer calibration, as the sensor rests in only 1 of 6 poses: rest it for 3 s on each of its six sides
/**:
  ros__parameters:
    initial_gyro_bias_rad_s: [0.0197807, 0.0201159, 0.0199459]  # rad/s
    gyro_noise_density: 0.000196  # rad/s^0.5
    accel_offset_m_s2: [0.3003, -0.1989, 0.0994]  # m/s^2
    accel_axis_scale: [1.01947, 0.98969, 0.99937]
    accel_noise_density: 0.00293  # m/s^1.5
    mag_hard_iron_t: [3.4973e-05, -4.0001e-05, 2.8005e-05]  # T
    mag_soft_iron: [0.90567, -0.00058, 0.00018, -2.0e-05, 0.99642, 0.00026, -0.00037, 0.00062, 1.10812]
