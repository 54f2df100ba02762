"""The simulator node, over real DDS."""

import math
import time

import numpy as np
import pytest
from dds import Graph
from geometry_msgs.msg import QuaternionStamped, Vector3Stamped
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from rosgraph_msgs.msg import Clock
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import Imu, MagneticField
from std_msgs.msg import Float64
from visualization_msgs.msg import MarkerArray

from mfd_attitude_estimator.parameters.pendulum import PendulumParameters
from mfd_attitude_estimator.sim.rig import Rig


def seconds(stamp):
    return stamp.sec + 1e-9 * stamp.nanosec


def rotation(q):
    return Rotation.from_quat([q.x, q.y, q.z, q.w])


def matched(graph, *topics):
    graph.until(lambda: all(map(graph.node.count_publishers, topics)), "the pendulum's topics")


def test_alone_it_publishes_each_sensor_at_its_rate_in_real_time_and_ends_on_ctrl_c():
    with Graph() as graph:
        heard = {
            200: graph.listen(Imu, "imu/data_raw"),
            30: graph.listen(MagneticField, "imu/mag"),
            10: graph.listen(Vector3Stamped, "sun/vector"),
        }
        drawn = graph.listen(MarkerArray, "pendulum/markers")
        pendulum = graph.start("pendulum", mag_rate_hz=30)
        graph.until(lambda: len(heard[10]) > 8 and drawn)
        for rate_hz, messages in heard.items():
            stamps = [seconds(message.header.stamp) for message in messages]
            assert np.diff(stamps) == pytest.approx(1 / rate_hz, abs=1e-6)
            assert -0.02 < time.time() - stamps[-1] < 20
        assert heard[200][0].orientation_covariance[0] == -1
        assert [marker.ns for marker in drawn[-1].markers] == ["body"]
        assert graph.node.count_publishers("/clock") == 0
        assert pendulum.stop() == 0
        assert "Traceback" not in pendulum.log


def test_flat_out_it_never_outruns_the_estimates_and_sends_the_seeds_samples():
    with Graph() as graph:
        clock = graph.listen(Clock, "/clock")
        errors = graph.listen(Float64, "pendulum/error_deg")
        nees = graph.listen(Float64, "pendulum/nees")
        pendulum = graph.start("pendulum", speed=0, seed=7, duration_s=0.5)
        matched(graph, "/clock", "pendulum/nees")
        samples, answers = graph.listen(Imu, "imu/data_raw"), graph.publisher(Imu, "imu/data")
        graph.until(lambda: len(samples) >= 8)
        graph.spin(0.3)
        assert len(samples) == 8

        rig = Rig(PendulumParameters(seed=7))
        for number in range(100):
            graph.until(lambda number=number: len(samples) > number)
            expected, gyro = rig.step(), samples[number].angular_velocity
            assert (gyro.x, gyro.y, gyro.z) == expected.gyro
            answer = Imu(header=samples[number].header)
            q = answer.orientation
            off = Rotation.from_rotvec([0, 0, 0.1]) * Rotation.from_quat(expected.truth)
            q.x, q.y, q.z, q.w = off.as_quat().tolist()
            answer.orientation_covariance = np.diag([1.0, 1.0, 0.0025]).ravel()
            answers.publish(answer)
        graph.until(lambda: pendulum.popen.poll() == 0 and len(errors) == len(nees) == 100)
        assert [e.data for e in errors] == pytest.approx([math.degrees(0.1)] * 100)
        assert [n.data for n in nees] == pytest.approx([4.0] * 100)
        assert clock[-1].clock == samples[-1].header.stamp
        assert pendulum.lines_with("100 samples; 100 had an estimate")


def test_samples_that_get_no_estimate_do_not_stop_time_for_good():
    with Graph() as graph:
        samples = graph.listen(Imu, "imu/data_raw")
        graph.publisher(Imu, "imu/data")
        pendulum = graph.start("pendulum", speed=0)
        graph.until(lambda: len(samples) == 9)
        assert len(pendulum.lines_with("time waits for the estimator")) == 1


def test_with_the_estimator_it_follows_a_new_command_and_draws_all_three_things():
    command = [0.0, -1.0, 2.0]
    with Graph() as graph:
        graph.start("estimator", use_sim_time=True)
        graph.start("pendulum", speed=4, control=True)
        drawn = graph.listen(MarkerArray, "pendulum/markers")
        truths = graph.listen(QuaternionStamped, "pendulum/attitude")

        def off_deg(rpy):
            turn = rotation(truths[-1].quaternion) * Rotation.from_euler("xyz", rpy).inv()
            return math.degrees(turn.magnitude())

        graph.until(lambda: truths and seconds(truths[-1].header.stamp) > 4)
        assert off_deg(PendulumParameters().command_rpy_rad) < 5
        change = Parameter("command_rpy_rad", value=command).to_parameter_msg()
        reply = graph.call(SetParameters, "pendulum/set_parameters", parameters=[change])
        assert reply.results[0].successful
        graph.until(lambda: off_deg(command) < 5)
        assert {m.ns for m in drawn[-1].markers} == {"body", "estimate", "uncertainty"}


def test_a_bad_value_is_refused_in_one_line():
    with Graph() as graph:
        pendulum = graph.start("pendulum", imu_rate_hz=1.0)
        assert pendulum.popen.wait(30) == 2
        expected = "error: parameter imu_rate_hz is 1.0: give a number from 50 to 2000 Hz\n"
        assert pendulum.log == expected
