"""Every figure of docs/speed.md: each beside its peer in one run, as the median of repeats.

    python benchmarks/speed.py [library] [node] [replay] [growth]

Needs the extras `benchmarks`, `ros` and `test`, a quiet machine, and for `growth` 7 GB of disk.
"""

import argparse
import statistics
import subprocess
import sys
import time

import library
import node
import replay


def _line(work, ours, theirs, unit, ratio):
    print(f"| {work} | {ours:.4g} {unit} | {theirs:.4g} {unit} | {ratio} |", flush=True)


def _library(repeats):
    ns = library.batch(2 * repeats + 1)
    _line("estimate(), VQF", *ns.values(), "ns", f"{ns['VQF'] / ns['ours']:.1f} times as fast")
    us = library.streaming(4 * repeats + 1)
    for peer in ("Madgwick", "PyVQF"):
        ratio = f"{us[peer] / us['ours']:.1f} times as fast"
        _line(f"Estimator, {peer}", us["ours"], us[peer], "us", ratio)
    seconds = []
    for _ in range(2 * repeats + 1):
        start = time.perf_counter()
        command = [sys.executable, "-m", "mfd_attitude_estimator", "--help"]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        seconds.append(time.perf_counter() - start)
    print(f"| --help | {statistics.median(seconds):.2f} s | | |")


def _node(repeats):
    for figure, (ours, echo) in node.measure(repeats).items():
        _line(f"Node, echo: {figure}", ours, echo, "", f"{ours / echo:.2f}" if echo else "")


def _replay(repeats):
    run = replay.speed(1.0, repeats)
    ratio = f"{run['times_as_fast']:.1f} times as fast"
    _line("run on an hour's mcap, a script", run["seconds"], run["peer_seconds"], "s", ratio)
    _line("Its peak memory", run["peak_mb"], run["peer_peak_mb"], "MB", "")


def _growth(_):
    for smooth in (False, True):
        for count in (1_000_000, 10_000_000):
            seconds, peak_mb = library.growth(count, smooth)
            print(
                f"| estimate(smooth={smooth}), {count:,} | {seconds:.3g} s, {peak_mb:.0f} MB | | |"
            )
    for run in replay.scaling():
        print(f"| run, {run['hours']:g} h | {run['seconds']:.3g} s, {run['peak_mb']:.0f} MB | | |")
    early_mb, late_mb = library.endurance()
    print(f"| Estimator at 1 kHz, after 10 and 60 min | {early_mb:.1f}, {late_mb:.1f} MB | | |")


PARTS = {"library": _library, "node": _node, "replay": _replay, "growth": _growth}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; by default all")
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}: choose from {', '.join(PARTS)}")
    print("| Work, and its peer | Ours | The peer | Ratio |\n|---|---|---|---|")
    for name in args.parts or PARTS:
        PARTS[name](args.repeats)


if __name__ == "__main__":
    main()
