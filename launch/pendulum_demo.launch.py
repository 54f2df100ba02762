"""The estimator on the simulated pendulum, from a confident start that is 180 degrees wrong."""

from ament_index_python.packages import get_package_share_path
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from mfd_attitude_estimator.errors import InputError
from mfd_attitude_estimator.parameters.pendulum import FOR_THE_PAPERS_FILTER
from mfd_attitude_estimator.ros import rviz

PACKAGE = "mfd_attitude_estimator"
CONFIG = get_package_share_path(PACKAGE) / "config"
ON_CLOCK = {"use_sim_time": True}
ARGUMENTS = {
    "configuration": ("", "paper runs the paper's filter alone, and not the default estimator."),
    "filter": ("fnf_r", "The paper's filter: fnf_r or fnf_l."),
    "control": ("true", "After 5 s, steer the pendulum by the estimate."),
    "speed": ("1.0", "Times real time; 0 is as fast as it can."),
    "duration_s": ("0.0", "Simulated time after which the demo ends. 0 never ends."),
    "seed": ("0", "The seed of the sensors' biases and noise."),
    "rviz": ("false", "Show it in RViz."),
}


def node(executable, names, before=()):
    given = {name: ParameterValue(LaunchConfiguration(name)) for name in names}
    return Node(
        package=PACKAGE,
        executable=executable,
        parameters=[*before, CONFIG / "pendulum_demo.yaml", ON_CLOCK | given],
        output="screen",
        on_exit=Shutdown(reason=f"the {executable} ended"),
    )


def view():
    rviz.require()
    return [
        Node(
            package="rviz2",
            executable="rviz2",
            arguments=["-d", str(CONFIG / "pendulum_demo.rviz")],
            parameters=[ON_CLOCK],
        ),
        # RViz knows a frame only once it is in some transform.
        Node(
            package="tf2_ros",
            executable="static_transform_publisher",
            arguments=["--frame-id", "world", "--child-frame-id", "pivot"],
        ),
    ]


def nodes(context):
    configuration = context.launch_configurations["configuration"]
    if configuration not in ("", "paper"):
        raise InputError(f"configuration is {configuration}: give paper, or leave it out")
    plain = [CONFIG / "paper.yaml", FOR_THE_PAPERS_FILTER] if configuration else []
    return [
        *(view() if IfCondition(LaunchConfiguration("rviz")).evaluate(context) else []),
        node("estimator", ["filter"], plain),
        node("pendulum", ["control", "speed", "duration_s", "seed"]),
    ]


def generate_launch_description():
    declared = (
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    )
    return LaunchDescription([*declared, OpaqueFunction(function=nodes)])
