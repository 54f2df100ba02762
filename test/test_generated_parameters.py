import runpy
from pathlib import Path

from mfd_attitude_estimator.parameters.estimator import Parameters
from mfd_attitude_estimator.parameters.files import read_parameter_file

ROOT = Path(__file__).resolve().parents[1]


def test_the_generated_files_are_current():
    script = runpy.run_path(str(ROOT / "scripts" / "generate_parameters.py"))
    for path, text in script["generated"]().items():
        assert path.read_text() == text, "run scripts/generate_parameters.py"


def test_the_commented_file_holds_the_defaults():
    assert Parameters(**read_parameter_file(ROOT / "config" / "estimator.yaml")) == Parameters()
