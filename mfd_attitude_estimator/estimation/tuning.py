"""The tuned numbers of the model, with their units and effects. docs/model.md has the equations."""

from __future__ import annotations

from typing import Any, NamedTuple

Column = Any  # one value in a table's row, or an array with one for each mode


class Motion(NamedTuple):
    """A level velocity whose acceleration is a damped random process, with vibration on top.

    Raising any of the first four makes the mode correct tilt more slowly.
    """

    speed_m_s: Column  # standard deviations
    accel_m_s2: Column
    memory_s: Column  # of the acceleration
    vibration: Column  # m/s^0.5: white velocity noise
    turns: Column  # its velocity turns with the heading, as a car's does
    first_speed_m_s: Column


_VEHICLE_M_S, _WALKING_M_S = 9.9, 1.1
_STILL = Motion(_VEHICLE_M_S, 0.0, 0.1, 0.00094, True, _WALKING_M_S)
_DRIVING = Motion(_VEHICLE_M_S, 0.67, 2.5, 0.016, True, _VEHICLE_M_S)
MOTIONS = {
    "still": _STILL,
    "creeping": _STILL,  # it may turn slowly about the vertical
    "pivoting": _STILL._replace(turns=False),  # it may turn in any way
    "gentle": _STILL._replace(accel_m_s2=0.0015, vibration=0.027, first_speed_m_s=_VEHICLE_M_S),
    "shaken": _STILL._replace(accel_m_s2=0.016, vibration=0.68),
    "driving": _DRIVING,
    "pushed": _DRIVING._replace(speed_m_s=100.0, accel_m_s2=2.0, memory_s=300.0),  # for long
    "manoeuvring": Motion(0.76, 0.6, 10.0, _DRIVING.vibration, False, 0.76),
    "flying": Motion(0.36, 1.7, 0.9, 0.35, False, 0.36),
    "swaying": Motion(6.5, 2.2, 7.6, 0.032, False, 6.5),
    "aerobatic": _DRIVING._replace(accel_m_s2=12.0, vibration=0.032, turns=False),
    "wheeled": _DRIVING,
    "drag": _DRIVING,
}
SIDEWAYS = _DRIVING._replace(speed_m_s=1.0, accel_m_s2=0.06, memory_s=0.8)  # of `wheeled`
LIVELIER_RATE = 0.06  # 1/s: raising it follows a start of motion sooner
CALMER_RATE = 0.002  # 1/s: raising it trusts a calm moment sooner
UNRELATED_RATE = 0.00015  # 1/s: between motions that are not neighbours
TEMPERING = 0.36  # the power of each likelihood; lower for rougher models
ROCKING_RAD_S = 0.1  # of rolling and pitching: more than a car's, less than a hand's
ROCKING_COST = 0.25  # nats/s: against driving, for a body that rocks
SWINGING_RAD_S = 0.7  # of the force's direction in the body
SWINGING_COST = 1.2  # nats/s: against any vehicle, where the force swings
PUSH_COST, FIRST_PUSH_NATS = 0.3, 5.0  # nats/s and at a start: raising them takes a push for tilt
PLATFORM_GAIN = 0.25  # nats/s: for the mode of the platform that is named
FIRST_DRAG_NATS = 4.0  # at a start: for a multirotor's drag where it is named, else against
LIFT_M_S2 = 0.02  # the least noise of the upward force, which tells a push from a tilt


class Fault(NamedTuple):
    """A state of the sensors."""

    share: Column  # its probability at the start
    onset_rate: Column  # 1/s
    ending_rate: Column
    bias: Column  # times gyro_bias_sigma_rad_s, at the start
    walk: Column  # times gyro_bias_walk
    noise: Column = 0.0  # rad/s^0.5, beside gyro_noise_density


_GOOD = Fault(0.5, 0.0013, 0.0, 0.35, 1.0)
_WARMING = _GOOD._replace(bias=0.8, walk=6.4)
FAULTS = {
    "good": _GOOD,
    "warming": _WARMING,
    "poor": _GOOD._replace(share=0.013, onset_rate=9e-5, ending_rate=9e-5, walk=6.4, noise=0.07),
    "glitch": _GOOD._replace(share=0.003, onset_rate=0.0005, ending_rate=0.1),
    "jump": _WARMING._replace(share=0.01, onset_rate=1e-4, ending_rate=0.024),
    "drift": _GOOD._replace(share=0.1, onset_rate=0.0005, ending_rate=0.002),
}
GLITCH_RAD = 0.19  # a turn that the gyro reads falsely, or misses
CALM_GLITCH = 0.02  # how much rarer that is while its readings are calm
JUMP_RAD_S, JUMP_SHARE = 0.015, 0.1  # a step of the bias, and of the level rate's square
POOR_JITTER = 0.004  # rad/s^0.5: a gyro with less noise from sample to sample is seldom poor
WRONG_START_SHARE = 0.1  # of given attitudes, that are further off than they claim

# The IMU.
SUB_INTERVAL_S = 0.125  # a faster change counts as vibration
TURNING_NOISE = 0.00081  # s^0.5: attitude noise for each rad/s of turning
SCALE_TERM_SHARE = 0.7  # of gyro_scale_sigma, on each of the nine terms of scale and alignment
GYRO_JITTER = 0.04  # the share of sample-to-sample noise that walks the attitude
UNEVEN_NOISE = 0.15  # the share that counts of what looks like white noise on some axes only
ACCEL_JITTER = 0.15  # the share that walks the velocity
FLAT = 150.0  # a turn is on a floor where its square exceeds the rocking's by this factor
FIRST_TURN_RAD2_S = 0.1  # a leak of the turn into tilt counts by half after this much of turning
RECTIFICATION = 2.0  # 1/s^0.5: the step of the bias for each rad/s^0.5 of new vibration
ACCEL_DELAY_S = 0.002  # behind the gyro, beyond half a period
CALIBRATION_MEMORY_S = 3600.0  # scales, mountings and iron return to their priors over this time
ACCEL_BIAS_MEMORY_S = 1000.0
SIGNIFICANT = 9.0  # chi-square: a smaller change is noise, and stays out of the Jacobians
PLAY_RAD = 0.05  # a smaller change of attitude shows no error of a sensor
EXCITING_RAD = 0.15  # a smaller swing of the vertical in the body shows no bias about it
LEAST_SPIKE_RAD_S, SPIKE_SIGMAS = 2.0, 8.0  # a reading that leaps by more waits for the next
ANGULAR_ACCEL_RAD_S2, ORBIT_ANGULAR_ACCEL_RAD_S2 = 2.0, 0.01  # while readings are missing

# Rest.
REST_NOISE = 1.9  # times the rate's scatter: raising it learns the bias more slowly
SLOW_RAD_S = 0.02  # the scale of a moving body's mean rate, which has a heavy tail
REST_RAD_S = 0.004  # more noise in a second's mean rate is seldom rest
STEADY_ROLL_NATS, STEADY_TURN_NATS = 8.0, 6.0  # raising them takes a steady rate for bias
REST_TEMPERING = 0.5
CREEP_COST = 0.3  # nats/s for each factor e of vibration above the quietest; rest pays 2
FLOOR_NOISE = 0.002  # rad/s^0.5: how fast the slope of a floor changes
OFF_AXIS_M = 0.005  # between the IMU and the point about which a body pivots

# Health and recovery.
FAILING_CHANCE, MENDING_CHANCE = 0.001, 0.05  # of a source, at each update
INLIER_NATS = 3.0  # for a sound source, against a faulty one that happens to fit
DISPUTE_S = 25.0  # for how long a source must contradict the heading before it is followed
QUESTION_MEMORY_S = 60.0  # of motion, for which the variance then covers the old heading
START_S = 0.375  # of averaging, before the bank takes over
FORCE_SIGMA_RAD = 0.25  # of the vertical that the mean force shows in that time
RIVAL_SIGMA_RAD = 0.05  # of each source in the rival, and of the rival's walk in a second
FORCE_NOISE_M_S2 = 0.7  # raising it asks for a larger loss of tilt
LOSS_S = 0.8  # the least time in which gravity proves the tilt lost
THINNING = 0.3  # after a start, the time between updates as a share of the time since
SERIOUS_RAD = 0.02  # a missed turn beyond this calls for an update at once
LINEAR_RAD = 0.3  # beyond this, nothing is linear in an angle

# Vehicles and their aids.
MOUNTING_RAD = 0.05  # the error of a mounting, and the slope of a road
ROAD_NOISE = 0.009  # rad/s^0.5: how fast a road's slope changes
OFFSET_MEMORY_S = 200.0  # of a speed's offset, after it has leapt
SPEED_GAIN = 0.03  # odometry's relative error
WHEEL_MISMATCH_RAD_M = 0.007  # the false turn that unequal wheels give for each metre
SLIP = 0.05  # the share of each measured change of velocity, or rate of turn, that is error
GNSS_SLIP = 0.02  # the same for a receiver, which filters its velocity
SOUND_M2_S2 = 0.1  # of its changes, that a receiver is credited with at the start
LASTING_S = 5.0  # of an acceleration that an aid shows: raising it leans on the aid
GNSS_DELAY_S = 0.15  # the usual one, and its standard deviation
DRAG_TIME_S, DRAG_TIME_SIGMA_S = 3.4, 0.6  # airspeed for each m/s^2 of rotor drag
DRAG_ERROR = 0.12  # the share of the airspeed that linear drag misses
AIRSPEED_SIGMA_M_S, STALL_M_S = 0.5, 7.0  # of one reading; a slower one is wind on the ground
AIRFLOW_RAD, AIRFLOW_MEMORY_S = 0.05, 300.0  # the angle of attack
BIAS_SLOPE_RAD_S_K = 0.0005  # of a gyro's bias, by its temperature
LEVER_M = 0.2  # from the axle to the base's origin, which nobody gives
SKID_RAD = 0.02  # between the course and the direction in which the wheels roll
WIND_WALK = 0.025  # m/s^1.5
DRIFT_RAD, DRIFT_MEMORY_S = 0.07, 1000.0  # of an aid's error that lasts, where it has one
ALBEDO_SHARE = 0.4  # of that, which a sun sensor in orbit keeps once it has shown it


class Disturbance(NamedTuple):
    """Of the field, in units of its strength."""

    share: Column  # its probability at the start
    noise: Column  # s^0.5: white
    sigma: Column
    memory_s: Column  # of motion
    leap: Column = float("inf")  # a larger one does not fade


DISTURBANCES = {
    "none": Disturbance(0.3, 0.004, 0.003, 10.0, 0.02),
    "clean": Disturbance(0.3, 0.006, 0.02, 10.0, 0.08),
    "mild": Disturbance(0.3, 0.025, 0.04, 3.2),
    "strong": Disturbance(0.05, 0.08, 0.075, 5.0),
    "severe": Disturbance(0.02, 0.36, 1.5, 2.5),
}
DISTURBANCE_RATE = 0.05  # 1/s: to the next size up or down
LEAP_CHI_SQUARE, LEAP_NATS = 30.0, 10.0  # raising them takes fewer changes for a leap
QUIET_SHARE = 0.7  # of the last seconds, in which no disturbance was seen before a leap
RESTING_SHARE = 0.1  # of a disturbance's changes, that also come at rest
FIELD_WALK = 0.0012  # 1/s^0.5: of the reference field, as the body moves
FIELD_SIGMA = 0.01  # of a reading, as the rival weighs it
FIELD_DELAY_S = 0.03  # behind the gyro, as a standard deviation
FIELD_TEMPERING = 0.46
IRON, LARGE_IRON, LARGE_IRON_SHARE = 0.0045, 0.3, 1e-5  # on a calibrated sensor, and on another
IRON_WALK = 0.1  # 1/s^0.5: of large iron, as a share of the disturbance
USUAL_DRIFT = 0.4  # the share of the tracker's doubt of the bias that the compass starts with
BIAS_MEMORY_S = 6.0  # raising it holds the compass less tightly to the tracker's bias
MISLEADING_BIAS = Fault(0.007, 0.0001, 0.005, 1.0, 0.001)  # its walk is in rad/s^1.5
HEADING_NOISE = 4.0  # times the tilt's process noise
TILT_SHARE = 1.6  # times the tilt's variance, which the reading takes for noise
BEND_RAD = 0.05  # how far the field may be from true north, beside an aid that gives that

# Floors of the published covariance, for errors that no sensor here can see.
TIMING_FLOOR_S = 0.00054  # of the IMU's stamps, times the rate of turn
VIBRATION_FLOOR = 0.0003  # rad/(m/s^2)^2: tilt, times the square of the vibration
NORTH_FLOOR = 0.004  # a field that is bent everywhere alike
DISTURBANCE_FLOOR = 0.3  # the share of recent disturbances that does not average out
DISTURBANCE_MEMORY_S = 60.0  # of motion, for which one counts as recent
FIRST_DISTURBANCE = 0.06  # that is assumed, until the body has been to other places
TOP_SPEED_M_S = 30.0  # it bounds an acceleration that lasts, and so the tilt that hides it
SMOOTHED_FLOOR = 0.15  # the share of the filter's variance of tilt that the smoother keeps
