"""Accuracy beside VQF, Fusion and Madgwick, with and without a magnetometer.

    python benchmarks/accuracy.py PATH_TO_BROAD [--arrays DIR] [--logs LOG ...] [--smooth] [--each]

Needs the extra `benchmarks`. Errors are RMS in degrees, averaged over a suite's trials.
"""

import argparse
import logging

import numpy as np
import peers
import trials

from mfd_attitude_estimator import Parameters, estimate


def add_suite_options(parser):
    parser.add_argument("broad", help="a checkout of github.com/dlaidig/broad")
    parser.add_argument("--arrays", metavar="DIR", help=trials.arrays.__doc__)
    parser.add_argument("--seeds", type=int, default=3, help="of each simulated vehicle")


def suites_of(args, parser):
    suites = {"BROAD": list(trials.broad(args.broad))}
    if not suites["BROAD"]:
        parser.error(f"{args.broad} holds none of BROAD's .mat files")
    if args.arrays:
        suites["Arrays"] = list(trials.arrays(args.arrays))
    suites["Vehicles"] = list(trials.vehicles(range(args.seeds)))
    return {name: suite for name, suite in suites.items() if suite}


def ours(trial, use_mag, smooth, parameters):
    field = (trial.mag, trial.mag_t) if use_mag else (None, None)
    return estimate(trial.t, trial.gyro, trial.accel, *field, smooth, parameters=parameters)


def rows_of(trial, args):
    """{filter: (total, tilt, tilt without a magnetometer)}, and our shares inside the bound."""
    parameters = Parameters(imu_delay_s=args.imu_delay)
    both = [ours(trial, use_mag, args.smooth, parameters) for use_mag in (True, False)]
    runs = {"ours": [(trial.t, result.quaternion_xyzw) for result in both]}
    for name, run in {
        "VQF": peers.run_vqf,
        "VQF, large bias": peers.run_vqf_for_large_bias,
    }.items():
        runs[name] = [run(trial, use_mag, args.smooth) for use_mag in (True, False)]
    if not (args.smooth or args.quick):
        for name, run in {"Fusion": peers.run_fusion, "Madgwick": peers.run_madgwick}.items():
            runs[name] = [run(trial, use_mag) for use_mag in (True, False)]
    errors = {
        name: (*trials.rms_deg(trial, *with_mag), trials.rms_deg(trial, *without)[1])
        for name, (with_mag, without) in runs.items()
    }
    return errors, trials.inside(trial, both[0])


def report(name, suite, args):
    rows = [rows_of(trial, args) for trial in suite]
    print(f"\n{name}, {len(suite)} trials{'':12}total    tilt   tilt without a magnetometer")
    if args.each:
        for trial, (errors, _) in zip(suite, rows, strict=True):
            figures = "  ".join("{:5.2f} /{:5.2f}".format(*errors[f][:2]) for f in ("ours", "VQF"))
            print(f"  {trial.name:50} ours, VQF: {figures}")
    means = {f: np.mean([errors[f] for errors, _ in rows], axis=0) for f in rows[0][0]}
    means["ours / VQF's better"] = means["ours"] / np.minimum(
        means["VQF"], means["VQF, large bias"]
    )
    for label, values in means.items():
        print(f"  {label:24}", *(f"{value:7.2f}" for value in values))
    tilt, heading = np.mean([shares for _, shares in rows], axis=0)
    print(f"  inside our 95% bound: tilt {tilt:.1%}, heading {heading:.1%}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add_suite_options(parser)
    parser.add_argument("--logs", nargs="+", default=[], help="logs with the device's own estimate")
    parser.add_argument("--smooth", action="store_true", help="the smoother, beside offline VQF")
    parser.add_argument("--each", action="store_true", help="print every trial")
    parser.add_argument("--quick", action="store_true", help="leave out Fusion and Madgwick")
    parser.add_argument("--imu-delay", type=float, default=0.0, metavar="S", help="imu_delay_s")
    args = parser.parse_args()
    logging.getLogger("mfd_attitude_estimator.estimation").setLevel(logging.ERROR)
    for name, suite in suites_of(args, parser).items():
        report(name, suite, args)
    if args.logs:
        print("\nTilt against the device's own estimate:   ours    VQF")
    for trial in map(trials.recorded, args.logs):
        result = ours(trial, True, args.smooth, None)
        pair = (trial.t, result.quaternion_xyzw), peers.run_vqf(trial, True, args.smooth)
        print(f"  {trial.name:36}", *(f"{trials.rms_deg(trial, *run)[1]:6.2f}" for run in pair))


if __name__ == "__main__":
    main()
