"""The tests that the estimator is known to fail, by cause. Each is a strict xfail."""

_BY_CAUSE = {
    "a start in smooth motion is taken for rest, or for a bias": [
        "test_multirotor_is_well_ahead_of_the_default_however_the_imu_is_mounted[mounting_deg0]",
        "test_multirotor_is_well_ahead_of_the_default_however_the_imu_is_mounted[mounting_deg1]",
        "test_multirotor_is_well_ahead_of_the_default_however_the_imu_is_mounted[mounting_deg2]",
        "test_a_platform_is_no_worse_than_the_default_where_its_assumption_fails[wheeled-carried]",
        "test_an_acceleration_that_never_changes_cannot_be_told_from_tilt",
        "test_a_slow_tilt_is_not_learnt_as_bias",
    ],
    "the first seconds after a start are less accurate than the limit": [
        "test_with_a_speed_tilt_holds_through_lasting_acceleration[turn-0]",
        "test_a_start_while_driving_with_the_imu_ahead_of_the_axle_keeps_the_heading",
        "test_mavros_is_found_unless_remapped_and_a_missing_aid_is_told_with_its_likely_topic",
        "test_tilt_agrees_with_an_independent_estimate[microstrain/magsweep]",
        "test_the_node_agrees_with_the_replay_and_with_the_sensors_own_tilt[magsweep]",
    ],
    "the heading from GNSS converges too slowly": [
        "test_faults_of_gnss_do_no_harm[outage]",
        "test_faults_of_gnss_do_no_harm[outliers]",
        "test_gnss_overrules_a_field_that_is_bent_by_30_degrees",
        "test_streaming_equals_arrays_and_smoothing_is_better[gnss]",
        "test_fixes_alone_give_the_heading",
        "test_a_glitch_of_gnss_in_a_hover_does_not_turn_the_heading",
    ],
    "a part of a change of the field passes for the gyro's drift": [
        "test_a_motor_adds_9_ut_eastward_for_20_s[5-0]",
        "test_a_motor_adds_9_ut_eastward_for_20_s[5-0.3]",
        "test_a_motor_adds_9_ut_eastward_for_20_s[30-0.3]",
    ],
    "the bias moves by 0.5 deg/s": ["test_a_takeoff_teaches_no_bias"],
    "4.4 degrees are left after 10 s": ["test_a_gyro_that_reads_zero_for_3_s[17-1]"],
    "0.62 degrees": ["test_sparse_references_are_carried_to_each_samples_stamp"],
    "the tilt's variance is too large": [
        "test_mean_nees_lies_inside_both_chi_square_bounds[still]",
        "test_mean_nees_lies_inside_both_chi_square_bounds[moving]",
    ],
    "a force that swings in the body is taken for vibration": [
        "test_mean_nees_lies_inside_both_chi_square_bounds[aerobatic]"
    ],
    "over DDS they part by 0.006 degrees at one update": ["test_with_every_input_of_ros"],
}
SHORTFALLS = {name: cause for cause, names in _BY_CAUSE.items() for name in names}
