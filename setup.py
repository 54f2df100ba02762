"""Installs the package, for `colcon build` and for pip alike."""

from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup
from setuptools.command.install_scripts import install_scripts

NAME = "mfd_attitude_estimator"
HERE = Path(__file__).resolve().parent
MANIFEST = ElementTree.parse(HERE / "package.xml")

HAS_WHEELS = 'platform_machine not in "armv6l armv7l"'  # of numba and playwright: not 32-bit ARM
COMMANDS = {"mfd-attitude": "cli.main:main"}
NODES = {
    "estimator": "ros.estimator:main",
    "pendulum": "ros.pendulum:main",
    "imu_filter_madgwick_node": "ros.imu_filter_madgwick_node:main",
    "complementary_filter_node": "ros.complementary_filter_node:main",
}


class InstallScripts(install_scripts):
    """colcon puts every executable in lib/NAME, where ROS looks, and pip puts them all in bin.

    This adds forwarders in the other folder, so that `ros2 run` finds the nodes and the shell
    finds the command after either.
    """

    def run(self):
        super().run()
        if self.no_ep:  # building a wheel
            names, folder, target = NODES, f"lib/{NAME}", "../../bin"
        else:
            names, folder, target = COMMANDS, "bin", f"../lib/{NAME}"
        for name in names:
            path = Path(self.get_finalized_command("install").install_data, folder, name)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.unlink(missing_ok=True)
            path.write_text(f'#!/bin/sh\nexec "$(dirname "$0")/{target}/{name}" "$@"\n')
            path.chmod(0o755)
            self.outfiles.append(str(path))


def files(pattern):
    return sorted(str(path.relative_to(HERE)) for path in HERE.glob(pattern))


def requirements(name):
    lines = (HERE / "requirements" / name).read_text().splitlines()
    return [line for line in lines if line and not line.startswith("#")]


setup(
    name=NAME,
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    maintainer=MANIFEST.findtext("maintainer"),
    maintainer_email=MANIFEST.find("maintainer").get("email"),
    license=MANIFEST.findtext("license"),
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={"": ["py.typed", "*.css", "*.html", "*.js"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/config", files("config/*.*")),
        (f"share/{NAME}/launch", files("launch/*.launch.py")),
    ],
    # The lower bounds work together on Python 3.10: `VERSIONS=lowest scripts/test` tries them.
    install_requires=[
        "charset-normalizer>=2.0.6",
        "h5py>=3.6",
        "lz4>=3.1.10",
        "matplotlib>=3.5",
        # For the paper's experiments. 0.58.0 installs beside Humble's numpy, then refuses it.
        f"numba>=0.57,!=0.58.0; {HAS_WHEELS}",
        "numpy>=1.21.5",
        "openpyxl>=3.0.9",
        "orjson>=3.6.7",
        "plotly>=5.4",  # older ones need eval, which the report's page forbids
        "pygeomag>=1.1",
        "python-dateutil>=2.8.1",
        "pymavlink>=2.4.40",
        "pyulog>=1.0",
        "PyYAML>=6.0",
        "rosbags>=0.11",
        "scipy>=1.8",
        "sgp4>=2.21",
        "tqdm>=4.57",
        "transforms3d>=0.4.2",  # older ones, such as Ubuntu's, work only beside numpy 1
        "zstandard>=0.17",
    ],
    extras_require={
        "ros": requirements("ros.txt"),
        "test": [
            "ephem",
            "hypothesis",
            "mcap",
            f"playwright; {HAS_WHEELS}",
            "ppigrf>=2",
            "pytest>=7",
            "pytest-xdist>=3.2",
            "skyfield",
            "vqf",
        ],
        "benchmarks": ["ahrs", "imufusion", "vqf"],
    },
    entry_points={
        "console_scripts": [f"{name} = {NAME}.{main}" for name, main in (COMMANDS | NODES).items()]
    },
    cmdclass={"install_scripts": InstallScripts},
    zip_safe=False,
)
