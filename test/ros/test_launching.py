"""What the launch files work out, as far as it needs no ROS."""

from pathlib import Path

import pytest

from mfd_attitude_estimator.errors import InputError
from mfd_attitude_estimator.parameters.files import read_parameter_file
from mfd_attitude_estimator.parameters.node import NodeParameters
from mfd_attitude_estimator.ros import launching, names
from mfd_attitude_estimator.sources import AIDS

CONFIG = Path(__file__).resolve().parents[2] / "config"


def test_a_ready_configuration_comes_before_the_users_files(tmp_path):
    first, second = tmp_path / "a.yaml", tmp_path / "b,c.yaml"
    first.write_text("/**: {ros__parameters: {fixed_frame: /world}}")
    second.write_text("not: ours")
    files = launching.parameter_files(CONFIG, "px4", f"{first}, {first}")
    assert files == [CONFIG / "px4.yaml", first, first]
    assert launching.parameter_files(CONFIG, "", str(second)) == [second]
    assert launching.parameter_files(CONFIG, "", "") == []
    both = launching.parameter_files(CONFIG, "px4,fixed_wing", "")
    assert both == [CONFIG / "px4.yaml", CONFIG / "fixed_wing.yaml"]
    frames = [launching.fixed_frame(each) for each in ([second], files[:1], files)]
    assert frames == ["odom", "map", "world"]
    with pytest.raises(InputError, match=r"give one of estimator, fixed_wing, ground_robot, ind"):
        launching.parameter_files(CONFIG, "rover", "")
    with pytest.raises(InputError, match="configuration:=px4"):
        launching.parameter_files(CONFIG, "", "px4.yaml")


def test_every_input_has_an_argument_and_only_a_changed_one_remaps():
    assert {aid.topic for aid in AIDS} < set(launching.TOPICS.values())
    given = launching.TOPICS | {"velocity_topic": "/odom", "mag_topic": ""}
    assert launching.remappings(given) == [("velocity/measured", "/odom")]


@pytest.mark.parametrize("name", launching.configurations(CONFIG))
def test_each_ready_configuration_names_real_inputs(name):
    values = read_parameter_file(CONFIG / f"{name}.yaml", with_node=True)
    remapped = names.remappings(values.get("default_remappings", ""))
    expected = names.expected_roles(values.get("expected_inputs", NodeParameters.expected_inputs))
    assert not remapped or {names.INPUTS[role] for role in expected} <= remapped.keys()


@pytest.mark.parametrize("text", ["imu:=/a", "imu/mag", "imu/mag:=/1", "imu/mag:=a//b"])
def test_a_wrong_topic_is_refused(text):
    with pytest.raises(InputError, match="default_remappings has"):
        names.remappings(text)
    with pytest.raises(InputError, match="give any of imu/data_raw"):
        names.expected_roles(f"{text}_")
