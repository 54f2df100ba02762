import pytest
from formats.synthetic import assert_is_motion, cells, motion, read, saved, table_text

from mfd_attitude_estimator.parameters.files import read_parameter_file
from mfd_attitude_estimator.text import open_text

MARKED = ["utf-8-sig", "utf-16", "utf-32"]


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
@pytest.mark.parametrize("encoding", [*MARKED, "utf-8", "cp1252", "utf-16-le", "utf-16-be"])
def test_a_tables_units_are_read_in_any_encoding(tmp_path, encoding, line_end):
    still = motion(50, amplitude=0)
    top = ",Gyro,,,Accel,,,Mag,,\nt" + ",x,y,z" * 3 + "\ns" + ",°/s" * 3 + ",m/s²" * 3 + ",µT" * 3
    text = table_text(top, cells(gyro=57.29577951, mag=1e6, m=still)).replace("\n", line_end)
    log = read(saved(tmp_path / "a.csv", text.encode(encoding)))
    assert_is_motion(log, m=still)
    assert log.notes.count("(by the header)") == 4


@pytest.mark.parametrize("encoding", [*MARKED[:2], "utf-8", "cp1252", "cp1251", "shift_jis", "gbk"])
def test_a_parameter_file_with_a_comment_in_any_encoding(tmp_path, encoding):
    content = "# 5° off\r\nfilter: fnf_l\r\n".encode(encoding)
    assert read_parameter_file(saved(tmp_path / "a.yaml", content)) == {"filter": "fnf_l"}


@pytest.mark.parametrize("shift", range(4))
def test_a_long_file_keeps_its_characters(tmp_path, shift):
    text = " " * shift + "\N{MINUS SIGN}1" * 30_000
    with open_text(saved(tmp_path / "a.txt", text)) as source:
        assert source.read() == text


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
@pytest.mark.parametrize("row", ["$VNYMR,+0.0016,-0.4467,+9.8750*54\n", "1|-2|-3\n", "1;;;;2,5\n"])
def test_one_sign_among_rows_of_punctuation_is_kept(tmp_path, row, encoding):
    text = "t,mx (µT)\n" + row * 3000
    with open_text(saved(tmp_path / "a.txt", text.encode(encoding))) as source:
        assert source.read() == text
