"""The estimator on a robot."""

from ament_index_python.packages import get_package_share_path
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.conditions import evaluate_condition_expression
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from mfd_attitude_estimator.ros import launching, rviz

PACKAGE = "mfd_attitude_estimator"
CONFIG = get_package_share_path(PACKAGE) / "config"
TRUTHS = ["true", "false", "True", "False"]
# Empty unless given, so that they do not overrule the parameter files.
OVERRIDES = {"filter": ["fnf_r", "fnf_l"], "use_sim_time": TRUTHS, "load_calibration": TRUTHS}
READY = ", ".join(launching.configurations(CONFIG))
ARGUMENTS = {
    "configuration": ("", f"Ready configurations, between commas: {READY}."),
    "params_file": ("", "Parameter files, between commas. Each wins over those before it."),
    "namespace": ("", "The namespace of the node and its relative topics."),
    "rviz": ("false", "Show the attitude and its uncertainty in RViz."),
    "fail_with_estimator": ("false", "End the whole launch with an error if the estimator dies."),
}


def fail_if_dead(event, context):
    if event.returncode != 0 and not context.is_shutdown:
        raise RuntimeError(f"the estimator died with the status {event.returncode}: see above")


def view(given, files):
    rviz.require()
    frame = launching.fixed_frame(files)
    return [
        Node(
            package="rviz2",
            executable="rviz2",
            namespace=given["namespace"],
            arguments=["-d", str(CONFIG / "estimator.rviz"), "-f", frame],
            parameters=[{"use_sim_time": given["use_sim_time"].lower() == "true"}],
        ),
        # RViz knows a frame only once it is in some transform.
        Node(
            package="tf2_ros",
            executable="static_transform_publisher",
            namespace=given["namespace"],
            arguments=["--frame-id", frame, "--child-frame-id", f"{frame}_attitude_view"],
        ),
    ]


def estimator(context):
    def is_set(name):
        return evaluate_condition_expression(context, [LaunchConfiguration(name)])

    given = context.launch_configurations
    files = launching.parameter_files(CONFIG, given["configuration"], given["params_file"])
    overrides = {name: LaunchConfiguration(name) for name in OVERRIDES if given[name]}
    node = Node(
        package=PACKAGE,
        executable="estimator",
        namespace=given["namespace"],
        parameters=[*files, *([overrides] if overrides else [])],
        remappings=launching.remappings(given),
        output="screen",
        on_exit=fail_if_dead if is_set("fail_with_estimator") else None,
    )
    return [*(view(given, files) if is_set("rviz") else []), node]


def generate_launch_description():
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    arguments += [
        DeclareLaunchArgument(
            name,
            default_value="",
            choices=["", *choices],
            description="Empty: from the parameter files.",
        )
        for name, choices in OVERRIDES.items()
    ]
    arguments += [
        DeclareLaunchArgument(name, default_value=topic, description=f"Remaps {topic}.")
        for name, topic in launching.TOPICS.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=estimator)])
