import csv

import pytest

from mfd_attitude_estimator.cli.main import main

pytest.importorskip("numba")
images = pytest.importorskip("matplotlib.image")

from mfd_attitude_estimator.sim.paper import cases, experiments  # noqa: E402


def test_prints_the_tables_and_writes_the_results_and_figures(tmp_path, capsys):
    (tmp_path / "notes.txt").write_text("mine")
    assert main(["paper", "-o", str(tmp_path), "--quick", "--jobs", "2", "--seed", "3"]) == 0
    printed = capsys.readouterr().out
    with (tmp_path / "results.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))

    released = "case filter mean_error_deg sd_error_deg paper_mean_error_deg seconds"
    assert set(f"{released} propagation_seconds paper_seconds runs setting".split()) <= set(rows[0])
    expected = [(case.name, name) for case in cases.CASES for name in cases.FILTERS]
    assert [(row["case"], row["filter"]) for row in rows] == expected
    for row in rows:
        assert 0 < float(row["propagation_seconds"]) <= float(row["seconds"])
        assert f"{float(row['paper_mean_error_deg']):.2f}" in printed
    # A row that a thread made is what the same seed gives here.
    alone = experiments.evaluate(cases.CASES[-1], "IEKF", cases.simulate(cases.CASES[-1], 8, 3))
    assert float(rows[-1]["mean_error_deg"]) == pytest.approx(alone.mean_error_deg, rel=1e-5)
    assert f"{alone.mean_error_deg:.2f}" in printed

    pictures = list(tmp_path.glob("*.png"))
    assert len(pictures) == 7
    assert all(images.imread(picture).std() > 0.05 for picture in pictures)
    assert len(list(tmp_path.iterdir())) == 9
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_an_interrupted_run_writes_nothing(tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(experiments, "evaluate", interrupt)
    assert main(["paper", "-o", str(tmp_path), "--quick"]) == 130
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([], "-o"),
        (["-o", "out", "--jobs", "0"], "--jobs"),
        (["-o", "out", "--seed", "-1"], "--seed"),
        (["-o", "file"], "give a folder"),
        (["-o", "file/out"], "cannot write"),
    ],
)
def test_bad_options_get_one_line(arguments, words, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").write_text("")
    assert main(["paper", *arguments]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line
