# The demo: the pendulum swings freely, is steered by the estimate, and has a fault of its gyro.
# See docs/demo.md.

attitude_estimator:
  ros__parameters:
    load_calibration: false  # a real sensor's has no place in a simulation
    # A confident start that is 180 degrees wrong: F0 = 100 exp(pi e1^) times the truth, which is
    # the identity. A matrix Fisher parameter of 100 I has a variance of 1/200 about each axis.
    initial_quaternion_xyzw: [1.0, 0.0, 0.0, 0.0]
    initial_sigma_rad: 0.07071067811865475
    mag_reference: [0.0, 0.00002, -0.000045]

pendulum:
  ros__parameters:
    wait_for_estimator: true  # so that the estimator's first sample is the pendulum's first
    control_after_s: 5.0
    # The gyro reports a turn of 100 degrees that did not happen.
    gyro_fault_after_s: 8.0
    gyro_fault_s: 0.05
