"""Where the IMU's states lie. Each source's own follow them. docs/model.md defines them."""

ATTITUDE = slice(0, 3)  # rad: the error, about the level frame's axes
TILT, HEADING = slice(0, 2), 2
RESIDUAL = slice(3, 5)  # m/s: the integrated velocity less the modelled one
MOTION = slice(5, 9)  # the modelled velocity in m/s, and acceleration in m/s^2
VELOCITY, ACCELERATION = slice(5, 7), slice(7, 9)
# The errors of the nominal calibration.
CALIBRATION = slice(9, 25)
GYRO, BIAS, SCALE = slice(9, 21), slice(9, 12), slice(12, 21)  # rad/s; a matrix, column by column
ACCEL, ACCEL_BIAS, ACCEL_DELAY = slice(21, 25), slice(21, 24), 24  # m/s^2; s
SIZE = 25

UNKNOWN = 100  # rad^2: a variance that stands for no knowledge
