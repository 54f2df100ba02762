import pytest
import yaml

from mfd_attitude_estimator.errors import InputError
from mfd_attitude_estimator.parameters.files import (
    parse_assignment,
    read_parameter_file,
    write_parameter_file,
)

OURS = "{filter: fnf_l, gyro_bias_walk: 1e-6, mag_mode: off, use_sim_time: true, publish_tf: true}"
VALUES = {"filter": "fnf_l", "gyro_bias_walk": 1e-6, "mag_mode": "off"}


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "a.yaml").write_text(text)
        return read_parameter_file(tmp_path / "a.yaml", **options)

    return read


@pytest.mark.parametrize(
    "text",
    [
        f"/**:\n  ros__parameters: {OURS}",
        f"/robot/any_name:\n  ros__parameters: {OURS}",
        f"robot:\n  filter_node:\n    ros__parameters: {OURS}",
        f"ekf:\n  ros__parameters: {{world_frame: odom, frequency: 30, two_d_mode: true}}\n"
        f"/**:\n  ros__parameters: {{robot_name: r2}}\nimu:\n  ros__parameters: {OURS}",
        OURS,
    ],
)
def test_any_node_name_among_other_nodes(read, text):
    assert read(text) == VALUES
    assert read(text, with_node=True) == VALUES | {"publish_tf": True}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("n:\n  ros__parameters: {gyro_scal: 2.0}", "gyro_scal: did you mean gyro_scale"),
        ("n:\n  ros__parameters: {gyro_scale: big}", "gyro_scale is 'big': give a number"),
        ("n:\n  ros__parameters: {mag_hard_iron_t: [1, 2]}", "a list of 3 numbers"),
        ("n:\n  ros_parameters: {gyro_scale: 2.0}", "outside ros__parameters"),
        ("n:\n\tros__parameters: {}", "line 2 is not YAML"),
        (f"a:\n  ros__parameters: {OURS}\nb:\n  ros__parameters: {OURS}", "/a and /b both"),
        ("a: &a [1, 1]\nb: [*a, *a]", "alias"),
        ("[" * 5000, "nesting"),
        ("", "no settings"),
        ("#" * (2 << 20), "over 1 MiB"),
    ],
    ids=range(10),
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_what_is_written_keeps_its_types_in_any_parser(tmp_path):
    values = {"mag_hard_iron_t": (1e-05, 0.0, -2.0), "gyro_bias_walk": 1e-07, "mag_mode": "off"}
    values |= {"gyro_scale": 2, "date": "2026-03-01"}
    write_parameter_file(tmp_path / "a.yaml", values, "From\n<a log>: x")
    assert read_parameter_file(tmp_path / "a.yaml") == values
    loaded = yaml.safe_load((tmp_path / "a.yaml").read_text())["/**"]["ros__parameters"]
    assert repr(list(loaded.values())) == "[[1e-05, 0.0, -2.0], 1e-07, 'off', 2.0, '2026-03-01']"


def test_assignments():
    assert parse_assignment("mag_axes:=y,x,-z") == ("mag_axes", "y,x,-z")
    assert parse_assignment("mag_reference:=[0, 2e-5,1]") == ("mag_reference", (0, 2e-5, 1))
    assert parse_assignment("publish_tf=True") == ("publish_tf", True)
    with pytest.raises(InputError, match="name:=value"):
        parse_assignment("filter")
