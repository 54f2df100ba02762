"""From the IMU's samples to the interval that an update works on."""
