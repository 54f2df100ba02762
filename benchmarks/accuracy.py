"""Accuracy beside VQF on recordings with a known attitude, and on simulated vehicles.

    python benchmarks/accuracy.py [FOLDER ...] [--modes MODE ...] [--each] [--peers]

Needs the extra `benchmarks`. Errors are RMS in degrees, averaged over trials. "Far behind" counts
trials whose tilt error passes 1.5 times VQF's plus 0.3 degrees. VQF takes no aiding, and gets the
better of two settings in each row.
"""

import argparse
import logging

import numpy as np
import peers
import scores
import suites
import trials
from markdown_table import figure, head, pair, row

_TITLES = {
    "plain": "The defaults",
    "smooth": "The smoother, beside offline VQF",
    "platform": "With `platform` set",
    "speed": "With the wheels' speed, and no magnetometer",
    "gnss": "With GNSS velocity, and no magnetometer",
}
_PEERS = {"Fusion": peers.run_fusion, "Madgwick": peers.run_madgwick}


def _cells(ours, vqf, mode):
    own, peer = scores.mean(ours), scores.mean(vqf)
    far_behind = sum(a.tilt > 1.5 * b.tilt + 0.3 for a, b in zip(ours, vqf, strict=True))
    cells = [pair(own.tilt, own.total), pair(peer.tilt, peer.total)]
    behind = sum(a.tilt > b.tilt for a, b in zip(ours, vqf, strict=True))
    cells += [pair(own.tilt / peer.tilt, own.total / peer.total), behind, far_behind]
    cells.append(pair(own.tilt_inside, own.heading_inside, ".1%"))
    if mode == "gnss":
        cells.append(figure(np.nanmedian([score.settled_heading for score in ours]), ".1f"))
    return cells


def _report(name, suite, mode, args):
    ours = [scores.ours(trial, mode, imu_delay_s=args.imu_delay) for trial in suite]
    vqf = scores.of_vqf(suite, smooth=mode == "smooth")
    others = [
        [scores.of_peer(trial, run) for trial in suite] for run in _others(mode, args).values()
    ]

    def show(label, count, rows):
        errors = (pair(*scores.mean(other[rows])[:2]) for other in others)
        row(label, count, *_cells(ours[rows], vqf[rows], mode), *errors)

    show(name, len(suite), slice(None))
    for k, trial in enumerate(suite if args.each else ()):
        show(f"- {trial.name}", 1, slice(k, k + 1))


def _others(mode, args):
    return _PEERS if args.peers and mode == "plain" else {}


def _table(mode, chosen, args):
    columns = ["Suite", "Trials", "Ours: tilt / total", "VQF", "Ratio", "Behind", "Far behind"]
    columns.append("Inside the 95% bound: tilt / heading")
    if mode == "gnss":
        columns.append(f"Median heading error after {scores.SETTLED_S:.0f} s")
    head(_TITLES[mode], *columns, *_others(mode, args))
    for name, suite in chosen.items():
        suited = [trial for trial in suite if suites.suits(trial, mode)]
        if args.without_mag or mode in ("speed", "gnss"):
            suited = list(map(trials.without_field, suited))
        if suited:
            _report(name, suited, mode, args)


def _logs(paths):
    head("Tilt against the device's own estimate", "Log", "Ours", "VQF", "Smoother", "Offline VQF")
    for trial in map(trials.recorded, paths):
        cells = []
        for mode in ("plain", "smooth"):
            cells += scores.ours(trial, mode), *scores.of_vqf([trial], mode == "smooth")
        row(trial.name, *(figure(score.tilt) for score in cells))


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    suites.add_options(parser)
    parser.add_argument("--modes", nargs="*", choices=suites.MODES, default=suites.MODES)
    parser.add_argument("--each", action="store_true", help="print every trial")
    parser.add_argument("--peers", action="store_true", help="run Fusion and Madgwick too")
    parser.add_argument("--without-mag", action="store_true", help="leave the magnetometer out")
    parser.add_argument("--imu-delay", type=float, default=0.0, metavar="S", help="imu_delay_s")
    parser.add_argument("--logs", nargs="+", default=[], help="logs with the device's own estimate")
    args = parser.parse_args()
    logging.getLogger("mfd_attitude_estimator.estimation").setLevel(logging.ERROR)
    chosen = suites.chosen(args)
    for mode in args.modes:
        _table(mode, chosen, args)
    if args.logs:
        _logs(args.logs)


if __name__ == "__main__":
    main()
