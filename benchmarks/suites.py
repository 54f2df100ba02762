"""The suites of trials that a command line names, and what each mode gives the estimator."""

from dataclasses import replace

import numpy as np
import trials

from mfd_attitude_estimator import Parameters

MODES = "plain", "smooth", "platform", "speed", "gnss"
_FOLDERS = """Each folder at or below these is a suite. It holds the .mat files of
github.com/dlaidig/broad, or .npz files in SI units of t, gyro, accel, truth_t and truth_xyzw
(east-north-up from the sensor), and perhaps mag_t and mag, and velocity_t, velocity_enu and
the forward speed"""
_PLATFORMS = {
    "wheeled": ["fetch", "kitti", "turtlebot"],
    "multirotor": ["ardupilot", "euroc", "nanobench", "phantom"],
}
_DERIVED = {
    "broad": ("broad_moving", trials.started_in_motion),
    "kitti": ("kitti_cheap", trials.with_cheap_imu),
}
_SPEED_NOISE_M_S, _GNSS_NOISE_M_S = 0.03, 0.05


def add_options(parser):
    parser.add_argument("folders", nargs="*", metavar="FOLDER", help=_FOLDERS)
    parser.add_argument("--only", nargs="+", metavar="SUITE", help="leave the other suites out")
    parser.add_argument("--seeds", type=int, default=3, help="of each simulated vehicle")
    for platform, names in _PLATFORMS.items():
        text = f"the suites of this platform (default: {' '.join(names)})"
        parser.add_argument(f"--{platform}", nargs="+", default=names, metavar="SUITE", help=text)


def chosen(args):
    """{name: trials}. Simulated vehicles come last."""
    found = {}
    for folder in args.folders:
        for name, suite in trials.under(folder).items():
            platform = next((p for p in _PLATFORMS if name in getattr(args, p)), "generic")
            found.setdefault(name, []).extend(replace(each, platform=platform) for each in suite)
            if name in _DERIVED:
                found[_DERIVED[name][0]] = list(map(_DERIVED[name][1], found[name]))
    if args.seeds and "vehicles" in (args.only or ["vehicles"]):
        found["vehicles"] = list(trials.vehicles(range(args.seeds)))
    if unknown := set(args.only or ()) - set(found):
        raise SystemExit(f"there is no suite {unknown.pop()}: choose from {', '.join(found)}")
    return {name: found[name] for name in args.only or found}


def suits(trial, mode):
    has_velocity = trial.velocity_enu is not None
    return {
        "platform": trial.platform != "generic",
        "speed": has_velocity and trial.platform == "wheeled",
        "gnss": has_velocity,
    }.get(mode, True)


def keywords(trial, mode, **settings):
    """For `estimate()`. With a speed or GNSS, the magnetometer is left out."""
    platform = trial.platform if mode == "platform" else "generic"
    given = {"parameters": Parameters(platform=platform, **settings)}
    if mode == "gnss":
        noisy = trial.rng().normal(trial.velocity_enu, _GNSS_NOISE_M_S)
        return given | {"world_velocity": (trial.velocity_t, noisy)}
    if mode == "speed":
        forward = np.zeros_like(trial.velocity_enu)
        speed = np.linalg.norm(trial.velocity_enu, axis=1) if trial.speed is None else trial.speed
        forward[:, 0] = trial.rng().normal(speed, _SPEED_NOISE_M_S)
        return given | {"velocity": (trial.velocity_t, forward)}
    return given | {"mag": trial.mag, "mag_t": trial.mag_t, "smooth": mode == "smooth"}
