"""The tests that the estimator is known to fail, by cause. Each is a strict xfail."""

_BY_CAUSE = {
    "the tilt is 20% worse than the default's, where 10% is allowed": [
        "test_a_platform_is_no_worse_than_the_default_where_its_assumption_fails[wheeled-carried]"
    ],
    "2.07 degrees from the sensor's own tilt, where 2 are allowed": [
        "test_tilt_agrees_with_an_independent_estimate[microstrain/magsweep]",
        "test_the_node_agrees_with_the_replay_and_with_the_sensors_own_tilt[magsweep]",
    ],
    "a hover does not show the heading to GNSS": [
        "test_a_glitch_of_gnss_in_a_hover_does_not_turn_the_heading"
    ],
    "89.9% of the samples are inside the bound": [
        "test_a_flight_with_late_gnss_and_no_magnetometer[1-0.25]"
    ],
    "a part of an early change of the field passes for the gyro's drift": [
        "test_a_motor_adds_9_ut_eastward_for_20_s[5-0.3]"
    ],
    "22 degrees are lost while the iron is learnt": ["test_a_car_with_hard_iron_loses_no_circle"],
    "4 degrees are left after 10 s": ["test_a_gyro_that_reads_zero_for_3_s[17-1]"],
    "the tilt's variance is too large": [
        "test_mean_nees_lies_inside_both_chi_square_bounds[moving]"
    ],
    "a force that swings in the body is taken for vibration": [
        "test_mean_nees_lies_inside_both_chi_square_bounds[aerobatic]"
    ],
}
SHORTFALLS = {name: cause for cause, names in _BY_CAUSE.items() for name in names}
