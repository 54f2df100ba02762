"""Plays a ROS 2 bag to the estimator, on simulated time, and ends when the bag does."""

from pathlib import Path

from ament_index_python.packages import get_package_share_path
from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    IncludeLaunchDescription,
    LogInfo,
    OpaqueFunction,
    Shutdown,
    TimerAction,
)
from launch.launch_description_sources import PythonLaunchDescriptionSource

from mfd_attitude_estimator.ros.playback import plan_playback

LAST_ESTIMATES_S = 2.0


def replay(context):
    given = context.launch_configurations
    plan = plan_playback(Path(given["bag"]).expanduser(), given["imu_topic"], given["mag_topic"])
    estimator = IncludeLaunchDescription(
        PythonLaunchDescriptionSource(str(Path(__file__).with_name("estimator.launch.py"))),
        launch_arguments={
            "use_sim_time": "true",
            "namespace": "",
            "imu_topic": plan.imu_topic,
            "mag_topic": plan.mag_topic,
            "output_topic": "imu/data",
        }.items(),
    )
    player = ExecuteProcess(
        cmd=[*plan.command, "--rate", given["rate"], "--delay", given["delay"]],
        output="screen",
        on_exit=[TimerAction(period=LAST_ESTIMATES_S, actions=[Shutdown(reason="the bag ended")])],
    )
    return [LogInfo(msg=plan.summary), estimator, player]


def generate_launch_description():
    defaults = get_package_share_path("mfd_attitude_estimator") / "config" / "estimator.yaml"
    arguments = {
        "bag": (None, "The bag's folder."),
        "imu_topic": ("", "The bag's Imu topic. Empty: a raw one, else any."),
        "mag_topic": ("", "The bag's magnetometer topic, or none. Empty: the nearest to the IMU."),
        "params_file": (str(defaults), "The node's parameter file."),
        "filter": ("", "fnf_r or fnf_l. Empty: as in params_file."),
        "rate": ("1.0", "Times real time."),
        "delay": ("3.0", "Seconds for the estimator to start before the first message."),
    }
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in arguments.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=replay)])
