"""The estimator on a robot."""

from pathlib import Path

from ament_index_python.packages import get_package_share_path
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

PACKAGE = "mfd_attitude_estimator"
TOPICS = {
    "imu_topic": ("imu/data_raw", "The Imu to read."),
    "mag_topic": ("imu/mag", "The magnetometer to read."),
    "sun_topic": ("sun/vector", "The sun sensor to read."),
    "attitude_topic": ("attitude/measured", "The star tracker or camera to read."),
    "output_topic": ("imu/data", "The Imu to publish, with its orientation."),
}
# Empty unless given, so that they do not overrule the parameter file.
OVERRIDES = {"filter": ["fnf_r", "fnf_l"], "use_sim_time": ["true", "false", "True", "False"]}


def estimator(context):
    given = context.launch_configurations
    params_file = Path(given["params_file"]).expanduser()
    if not params_file.is_file():  # launch_ros would only warn, and run with the defaults
        raise FileNotFoundError(f"there is no file {params_file}: check params_file")
    overrides = {name: LaunchConfiguration(name) for name in OVERRIDES if given[name]}
    node = Node(
        package=PACKAGE,
        executable="estimator",
        namespace=given["namespace"],
        parameters=[params_file, *([overrides] if overrides else [])],
        remappings=[
            (topic, given[name]) for name, (topic, _) in TOPICS.items() if given[name] != topic
        ],
        output="screen",
    )
    return [node]


def generate_launch_description():
    defaults = str(get_package_share_path(PACKAGE) / "config" / "estimator.yaml")
    arguments = [
        DeclareLaunchArgument(
            "params_file", default_value=defaults, description="The node's parameter file."
        ),
        DeclareLaunchArgument(
            "namespace", default_value="", description="Of the node and its relative topics."
        ),
    ]
    arguments += [
        DeclareLaunchArgument(
            name, default_value="", choices=["", *choices], description="Empty: as in params_file."
        )
        for name, choices in OVERRIDES.items()
    ]
    arguments += [
        DeclareLaunchArgument(name, default_value=topic, description=description)
        for name, (topic, description) in TOPICS.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=estimator)])
