"""Two publishers, as each distribution of ROS shows them."""

import numpy as np

from mfd_attitude_estimator.ros.publishers import OnePublisher


def mixed_at(listed, is_heard):
    """When Humble, which names no publisher, takes the topic for a mixture in its first minute."""
    found, now_s = [], 0.0
    publisher = OnePublisher(lambda: listed(now_s))
    for now_s in np.arange(0, 60, 0.25):
        publisher.follow(now_s, is_heard(now_s))
        found += [now_s] * bool(publisher.is_mixed)
    return found


def test_a_driver_that_restarts_is_not_a_second_imu_while_the_dead_one_is_listed():
    assert mixed_at(lambda t: 1 + (12 < t < 30), lambda t: not 10 < t < 12.5) == []


def test_a_publisher_that_joins_a_running_one_is_a_mixture_at_once():
    assert mixed_at(lambda t: 1 + (t >= 12), lambda t: True)[0] == 12
    assert mixed_at(lambda t: 2, lambda t: t >= 1)[0] <= 1


def test_two_that_outlast_the_lease_are_a_mixture_even_after_a_silence():
    assert 30 < mixed_at(lambda t: 1 + (t > 12), lambda t: not 10 < t < 12.5)[0] < 40


def test_jazzy_tells_publishers_apart_by_their_counts():
    publisher = OnePublisher(lambda: 2)
    admitted = [publisher.admits({"publication_sequence_number": n}) for n in (500, 1, 501, 2, 502)]
    assert admitted == [True, False, True, False, True]
    assert publisher.is_shared
