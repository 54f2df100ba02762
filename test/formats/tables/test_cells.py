import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mfd_attitude_estimator.formats.tables import cells, dates
from mfd_attitude_estimator.formats.tables.names import meaning_of


@pytest.mark.parametrize(
    ("text", "decimal", "value"),
    [
        ("1,234", ".", 1234),
        ("1,234", ",", 1.234),
        ("1.234", ",", 1234),
        ("0.125", ",", 0.125),
        ("1.234,5", ",", 1234.5),
        ("1\N{NO-BREAK SPACE}234,5", ",", 1234.5),
        ("1'234.5", ".", 1234.5),
        ("-2,5E-03", ",", -0.0025),
        ("(1.5)", ".", -1.5),
        ("1.5-", ".", -1.5),
        ("9.8 m/s2", ".", 9.8),
        ("ca. 3", ".", None),
        ("2024-01-02", ".", None),
        ("1.2.3", ".", None),
    ],
)
def test_numbers(text, decimal, value):
    assert cells.number(text, decimal) == value


def test_empty_on_purpose():
    assert all(math.isnan(cells.number(text)) for text in ("", " ", "n/a", "NULL", "-"))


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_any_float_with_either_mark(value):
    assert cells.number(repr(value)) == cells.number(repr(value).replace(".", ","), ",") == value


def test_the_decimal_mark_needs_proof():
    assert cells.decimal_mark(["1,234", "12"]) is None
    assert cells.decimal_mark(["1,234", "0,125"]) == ","
    assert cells.decimal_mark(["1,234", "1,234,567"]) == "."


def test_the_order_of_day_and_month():
    assert dates.day_comes_first(["01/02/2024 23:59:59", "02/02/2024 00:00:00"]) == (True, False)
    assert dates.day_comes_first(["02/01/2024 23:59:59", "02/02/2024 00:00:00"]) == (False, False)
    assert dates.day_comes_first(["01/02/2024 10:00:00"]) == (True, True)


@pytest.mark.parametrize(
    "name", ["max", "accuracy_x", "image_x", "gyro_bias_x", "angular_acceleration_x", "pos_x"]
)
def test_names_that_are_no_reading(name):
    meaning = meaning_of(name)
    assert not (meaning.role and meaning.is_reading)
