"""The same table, as people and loggers save it, gives the same samples."""

import datetime
import gzip

import numpy as np
import openpyxl
import pytest
from formats.synthetic import (
    HEADER,
    START_S,
    G,
    assert_is_motion,
    cells,
    motion,
    read,
    saved,
    table_text,
)
from scipy.spatial.transform import Rotation

from mfd_attitude_estimator.errors import InputError
from mfd_attitude_estimator.formats.tables import table

CLEAN, DEG = table_text(), np.degrees(1)
BODY = CLEAN.partition("\n")[2]
SEMICOLONS = CLEAN.replace(",", ";")


def header(time, gyro, accel, mag, axes="xyz"):
    return ",".join([time, *(name.format(a) for name in (gyro, accel, mag) for a in axes)])


@pytest.fixture
def log_of(tmp_path):
    return lambda content, **options: read(saved(tmp_path / "a.csv", content), **options)


FORMS = {
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "aligned": CLEAN.replace(",", "   ").replace("\n", "\n  "),
    "decimal commas": "sep=;\n" + SEMICOLONS.replace(".", ","),
    "quoted decimal commas": table_text(
        rows=[[f'"{c}"'.replace(".", ",") for c in r] for r in cells()]
    ),
    "BOM and CRLF": b"\xef\xbb\xbf" + CLEAN.replace("\n", "\r\n").encode(),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "CR": CLEAN.replace("\n", "\r"),
    "gzip": gzip.compress(CLEAN.encode()),
    "titles": 'The "big test\nCalibration,1,0,0\n\n# by x, y and z\n' + CLEAN + "\n,,,\nEnd\n",
    "header in a comment": f"# {HEADER.replace(',', ' ')}\n{BODY}",
    "header again": CLEAN.replace("\n1,", f"\n{HEADER}\n# pause\n\n1,"),
    "groups": "Time,Gyroscope,,,Accelerometer,,,Magnetometer,,\n,X,Y,Z,X,Y,Z,X,Y,Z\n" + BODY,
    "reversed columns": table_text(",".join(HEADER.split(",")[::-1]), [r[::-1] for r in cells()]),
    "newest first": table_text(rows=cells()[::-1]),
    "notes": table_text(HEADER + ",note", [[*row, '"a,\r\nb"'] for row in cells()]),
    "notes first": table_text("note," + HEADER, [['"a,\nb"', *row] for row in cells()]),
    "units in the cells": table_text(rows=[[f"{row[0]} s", *row[1:]] for row in cells()]),
    "a wrong time unit in the header": "time_ms" + CLEAN[1:],
    "a temperature named T": table_text("time" + HEADER[1:] + ",T", [[*r, r[4]] for r in cells()]),
    "tenths": table_text(header("t", "g{} (0.1 deg/s)", "a{}", "m{}"), cells(gyro=10 * DEG)),
    "a raw sentence": SEMICOLONS.replace("\n", ';"$RAW' + ",1.5" * 20 + '*6E"\n'),
    "each line in one cell": "".join(f'"{line}"\n' for line in CLEAN.splitlines()),
    "trailing separators": f"{HEADER}\n" + BODY.replace("\n", ",\n"),
    "typographic minus": CLEAN.replace("-", "\N{MINUS SIGN}"),
    "no last line end": CLEAN.rstrip(),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(log_of, form):
    log = log_of(FORMS[form])
    assert_is_motion(log)
    assert log.codes == []


@pytest.mark.parametrize(
    "names",
    [
        header("TIMESTAMP", "GYRO{}", "ACC{}", "MAG{}", "XYZ"),
        header("time", "{}gyro", "{}acc", "{}mag"),
        header(
            "%time",
            "field.angular_velocity.{}",
            "field.linear_acceleration.{}",
            "magnetic_field.{}",
        ),
        header("#timestamp [s]", "w_RS_S_{} [rad s^-1]", "a_RS_S_{} [m s^-2]", "B{}"),
        header("Zeit", "Drehrate {}", "Beschleunigung {}", "Magnetfeld {}"),
        header("t", "gyro_rad[{}]", "accelerometer_m_s2[{}]", "mag[{}]", "012"),
        header("seconds_elapsed", "mpuGyro{}", "imu1Accel{}", "Compass {}-axis", "XYZ"),
        header("Time (s)", "As{}(rad/s)", "Acc{}(m/s\N{SUPERSCRIPT TWO})", "H{}(T)", "XYZ"),
        "time,roll rate,pitch rate,yaw rate,acc1,acc2,acc3,m_x,m_y,m_z",
    ],
)
def test_spellings(log_of, names):
    assert_is_motion(log_of(f"{names}\n{BODY}"))


@pytest.mark.parametrize(
    "top",
    [
        header(
            "Time (ms)", "Gyro {} (\N{DEGREE SIGN}/s)", "Accel {} [g]", "Mag {} (\N{MICRO SIGN}T)"
        ),
        header("time_ms", "gyro_{}_dps", "acc_{}_g", "mag_{}_uT"),
        HEADER + "\nms,deg/s,deg/s,deg/s,g,g,g,uT,uT,uT",
        "# time in ms, gyro: deg/s; acceleration in g, magnetometer uT\n# gyro range 9 rad/s\n"
        + HEADER,
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_stated_units_need_no_motion(log_of, top, encoding):
    still = motion(amplitude=0)
    log = log_of(table_text(top, cells(1e3, DEG, 1 / G, 1e6, still)).encode(encoding))
    assert_is_motion(log, m=still)
    assert log.notes.count("(by ") == 4


@pytest.mark.parametrize(
    "scales", [(1e3, DEG, 1 / G, 1e6), (1e6, 1, 1e3 / G, 1e4), (1e9, 1e3 * DEG, 1, 1e9)]
)
def test_units_from_the_numbers(log_of, scales):
    log = log_of(table_text(rows=cells(*scales)))
    assert_is_motion(log)
    assert "assumed" not in log.notes


@pytest.mark.parametrize(("rate_hz", "time"), [(1000, 1e3), (1000, 1e6), (2000, 1e3), (2, 1e3)])
def test_motion_settles_a_doubtful_time_unit(log_of, rate_hz, time):
    m = motion(4000 if rate_hz > 2 else 200, rate_hz, 0.6 if rate_hz > 2 else 0.3)
    log = log_of(table_text(header("t", "g{} (rad/s)", "a{}", "m{}"), cells(time, m=m)))
    assert_is_motion(log, m=m)


def test_degrees_show_where_walking_hides_how_gravity_turns(log_of):
    slight = motion(amplitude=0.05)
    rows = np.array(cells(gyro=DEG, m=slight), float)[:, :7]
    rows[:, 4] += 2 * np.sin(12 * slight.t)
    assert "in deg/s" in log_of(table_text(HEADER[:-9], rows.astype(str))).notes


def test_a_gyro_at_rest(log_of):
    still = motion(amplitude=0)
    assert "rad/s (assumed" in log_of(table_text(rows=cells(m=still))).notes
    assert_is_motion(log_of(table_text(rows=cells(gyro=DEG, m=still))), m=still)


def test_numbers_overrule_a_wrong_header_but_not_an_option(log_of):
    text = table_text(header("t", "g{} (rad/s)", "a{} (g)", "m{}"), cells(gyro=DEG))
    assert_is_motion(log_of(text))
    assert log_of(text).codes == ["gyro_unit_corrected", "accel_unit_corrected"]
    assert log_of(text, gyro_unit="rad/s").imu.values[:, :3] == pytest.approx(motion().gyro * DEG)


def test_raw_counts(log_of):
    rows = [
        [r[0], *(str(round(float(c))) for c in r[1:])] for r in cells(1, DEG * 131, 16384 / G, 1e7)
    ]
    with pytest.raises(InputError, match=r"about 0\.00013\d rad/s.*--gyro-unit"):
        log_of(table_text(rows=rows))
    log = log_of(table_text(rows=rows), gyro_unit=str(1 / DEG / 131))
    np.testing.assert_allclose(
        log.imu.values, np.hstack([motion().gyro, motion().accel]), atol=0.03
    )


def timed(stamp, name="time"):
    start = datetime.datetime(2023, 11, 14, 22, 13, 20)  # START_S
    moments = (start + datetime.timedelta(seconds=t) for t in motion().t)
    rows = [[stamp(moment), *row[1:]] for moment, row in zip(moments, cells(), strict=True)]
    return table_text(name + HEADER[1:], rows)


@pytest.mark.parametrize(
    ("pattern", "start_s"),
    [
        ("%Y-%m-%dT%H:%M:%S.%fZ", START_S),
        ("%Y-%m-%d %H:%M:%S.%f+05:30", START_S - 19800),
        ("%d.%m.%Y %H:%M:%S.%f", START_S),
        ("%m/%d/%Y %I:%M:%S.%f %p", START_S),
        ('"%d %b %Y %H:%M:%S,%f"', START_S),
        ("%H:%M:%S.%f", START_S % 86400),
    ],
)
def test_dates(log_of, pattern, start_s):
    assert_is_motion(log_of(timed(lambda moment: moment.strftime(pattern), "when")), start_s)


def test_spreadsheet_days_and_ambiguous_dates(log_of):
    rows = [[repr(25569 + (START_S + float(row[0])) / 86400), *row[1:]] for row in cells()]
    assert_is_motion(log_of(table_text(rows=rows)), START_S)
    assert log_of(timed(lambda t: f"01/02/2024 {t:%H:%M:%S.%f}")).codes == ["date_ambiguous"]


def test_stamps_in_whole_seconds(log_of, monkeypatch):
    monkeypatch.setattr(table, "_CELLS", 2500)
    rows = [[str(int(START_S + 0.371 + float(row[0]))), *row[1:]] for row in cells()]
    assert_is_motion(log_of(table_text(rows=rows)), START_S + 0.37)


def test_time_in_two_columns(log_of):
    assert_is_motion(log_of(timed(lambda t: f"{t:%Y-%m-%d,%H:%M:%S.%f}", "Date,Time")), START_S)
    text = timed(lambda t: f"{t.second},{t.microsecond * 1000}", "stamp.sec,stamp.nanosec")
    assert_is_motion(log_of(text), 20)


def test_a_counter_that_wraps_and_a_rate(log_of):
    rows = [[str((65400 + i) % 65536), *row[1:]] for i, row in enumerate(cells())]
    text = table_text("PacketCounter" + HEADER[1:], rows)
    assert_is_motion(log_of("// Update Rate: 100.0Hz\n// Low-pass filter: 20 Hz\n" + text))
    assert_is_motion(log_of(text, rate=100))
    with pytest.raises(InputError, match="--rate"):
        log_of(text)


def test_without_a_header(log_of):
    with pytest.raises(InputError, match=r"no header.*--gyro-columns"):
        log_of(BODY)
    columns = {"gyro_columns": "2,3,4", "accel_columns": "5,6,7", "mag_columns": "8,9,10"}
    assert_is_motion(log_of(BODY, time_column="1", **columns))


def test_sensors_at_their_own_rates(log_of):
    rows = []
    for i, row in enumerate(cells()):
        rows.append([*row[:4], *[""] * 6])
        rows += [[row[0], "", "", "", *row[4:7], "", "", ""]] * (i % 2 == 0)
        rows += [[row[0], *[""] * 6, *row[7:]]] * (i % 10 == 0)
    log, m = log_of(table_text(rows=rows)), motion()
    np.testing.assert_allclose(log.imu.values[:-1], np.hstack([m.gyro, m.accel])[:-1], atol=0.06)
    np.testing.assert_allclose(log.mag.t, m.t[::10])
    assert log.codes == []


def test_a_magnetometer_that_starts_late(log_of, monkeypatch):
    monkeypatch.setattr(table, "_SAMPLE_ROWS", 200)
    rows = [row[: 7 if i < 300 else 10] for i, row in enumerate(cells())]
    np.testing.assert_allclose(log_of(table_text(rows=rows)).mag.values, motion().mag[300:])


def test_a_column_that_names_each_rows_sensor(log_of):
    sensors = {"GYR": 1, "ACC": 4, "MAG": 7}
    rows = [[row[0], name, *row[at : at + 3]] for row in cells() for name, at in sensors.items()]
    assert_is_motion(log_of(table_text("time,sensor,x,y,z", rows)))


@pytest.mark.parametrize("tail", ["4,0.1,0.2", "4,0.1,0.2,0.3,1,2,3,4,5,-", "4,0.1\0\0\0\0"])
def test_a_cut_off_last_line(log_of, tail):
    log = log_of(CLEAN + tail)
    assert_is_motion(log)
    assert log.codes == ["file_cut_off"]


def test_bad_cells_stay_in_their_place_and_are_told(log_of):
    rows = cells()
    rows[5][1], rows[6][5], rows[7][1:4] = "#DIV/0!", "", ["NaN"] * 3
    log = log_of(table_text(rows=[*rows, ["Total", *rows[0][1:]], ["", *rows[0][1:]]]))
    assert np.argwhere(np.isnan(log.imu.values)).tolist() == [
        [5, 0],
        [6, 4],
        [7, 0],
        [7, 1],
        [7, 2],
    ]
    assert len(log.imu) == 400
    assert "#DIV/0!" in log.recording.findings[0].cause


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "\n", "no rows"),
        (CLEAN.replace("gz", "other"), r"lacks an axis of the gyro \(gx, gy\)"),
        (CLEAN.replace("ax,ay,az", "p,q,r"), "no accelerometer.*--accel-columns"),
        (HEADER + "\n" + BODY.replace(".", ","), "decimal commas"),
        (CLEAN.replace("\n3.5,", '\n"3.5,'), "never closed"),
        (CLEAN + "1," * 100_000, "a line of over"),
    ],
)
def test_refusals(log_of, text, message):
    with pytest.raises(InputError, match=message):
        log_of(text)


def test_the_acceleration_with_gravity_is_preferred(log_of):
    rows = [[*row, "0.01", "-0.02", "0.01"] for row in cells()]
    names = header("t", "w{}", "gF{}", "B{}") + ",ax,ay,az"
    assert_is_motion(log_of(table_text(names, rows)))


def test_axes_turn_every_sensor_and_the_reference(log_of):
    m = motion()
    rows = [[*row, *map(str, q)] for row, q in zip(cells(), m.quaternion, strict=True)]
    log = log_of(table_text(HEADER + ",qx,qy,qz,qw", rows), axes="y,z,x")
    np.testing.assert_allclose(log.imu.values[:, :3], m.gyro[:, [1, 2, 0]], atol=1e-8)
    up = Rotation.from_quat(log.reference.values).apply(log.imu.values[:, 3:])
    np.testing.assert_allclose(up - [0, 0, G], 0, atol=0.06)
    assert log.recording.reference_frame == "enu"
    with pytest.raises(InputError, match="mirror"):
        log_of(CLEAN, axes="y,x,z")


def test_workbook_with_a_notes_sheet_and_real_dates(tmp_path):
    book, start = openpyxl.Workbook(), datetime.datetime(2023, 11, 14, 22, 13, 20)
    book.active.append(["Notes on the run"])
    sheet = book.create_sheet("run")
    sheet.append(["A title"])
    sheet.append([None, *HEADER.split(",")])
    for t, *row in np.array(cells(), float).tolist():
        sheet.append([None, start + datetime.timedelta(seconds=t), *row])
    book.save(tmp_path / "a.xlsx")
    assert_is_motion(read(tmp_path / "a.xlsx"), START_S)
    with pytest.raises(InputError, match="give one of Sheet, run"):
        read(tmp_path / "a.xlsx", sheet="other")


def test_a_loggers_folder_from_any_of_its_files(tmp_path, monkeypatch):
    monkeypatch.setattr(table, "_CELLS", 1)
    for run, rows in (("walk", cells()), ("other", cells(m=motion(50)))):
        for name, at in {"Gyroscope": 1, "acc": 4, "Magnetic Field": 7}.items():
            text = table_text("time,z,y,x", [[row[0], *row[at : at + 3][::-1]] for row in rows])
            saved(tmp_path / f"{run}_{name}.csv", text)
    inverse = [
        [str(t), str(-w), *map(str, v)]
        for t, (*v, w) in zip(motion().t, motion().quaternion, strict=True)
    ]
    saved(tmp_path / "walk_quaternion.csv", table_text("time,W,X,Y,Z", inverse))
    with pytest.raises(InputError, match="holds 2 recordings"):
        read(tmp_path)
    for file in tmp_path.glob("other*"):
        file.unlink()
    for path in (tmp_path, *tmp_path.iterdir()):
        log = read(path)
        assert_is_motion(log)
        assert (len(log.blocks), len(log.recording.files)) == (2, 4)
        np.testing.assert_allclose(-log.reference.values, motion().quaternion)
