"""Every figure of docs/speed.md: each beside its peer in one run, as the median of repeats.

    python benchmarks/speed.py [PART ...] [--motion PATH_TO_BROAD]

Each part takes a few minutes at most. Needs the extras `benchmarks`, `ros` and `test`, and a
quiet machine.
"""

import argparse
import logging
import math

import library
import replay
from markdown_table import head, row

_CORRECTIONS = (
    "We turn the attitude at every sample, and correct it about once a second."
    " VQF and Madgwick correct at every sample."
)


def _motion(args):
    return library.recorded(args.motion) if args.motion else library.simulated(286)


def _head(args, work):
    kind = "recorded motion" if args.motion else "simulated motion (--motion gives a real one)"
    head(f"{work}, on {kind}. {_CORRECTIONS}", "Work", "Ours", "The peer", "Ratio")


def _compared(work, ours, peer, theirs, unit):
    times = theirs / ours
    ratio = f"{times:.1f} times as fast" if times > 1 else f"{1 / times:.1f} times as slow"
    row(work, f"{ours:.4g} {unit}", f"{peer}: {theirs:.4g} {unit}", ratio)


def _batch(args):
    count = round(100_000 * args.size)
    motion = _motion(args)
    _head(args, f"{count:,} samples with a field, warm")
    for work, readings, smooth in (
        (f"`estimate()` at {motion.rate_hz:.0f} Hz", motion, False),
        ("The same with `smooth=True`", motion, True),
        ("`estimate()` at 1 kHz, simulated", library.simulated(1000), False),
    ):
        ours, theirs = library.batch(readings, count, smooth, 3 * args.repeats)
        peer = "Offline VQF" if smooth else "VQF's `updateBatch` (C++)"
        _compared(work, ours, peer, theirs, "us a sample")


def _streaming(args):
    motion = _motion(args)
    _head(args, f"One sample at a time at {motion.rate_hz:.0f} Hz")
    us = library.streaming(motion, math.ceil(10_000 * args.size), 3 * args.repeats)
    _compared("`Estimator`", us["ours"], "Madgwick of `ahrs`", us["Madgwick"], "us a sample")
    _compared("`Estimator`", us["ours"], "`PyVQF`", us["PyVQF"], "us a sample")


def _beside_echoes(title, figures_name):
    def part(args):
        import node  # only these parts need ROS

        figures_of = getattr(node, figures_name)
        figures = node.measure(figures_of, args.repeats, math.ceil(4 * args.size))
        columns = "Node", "Echo", "Raw echo", "Node / echo", "Node / raw echo", "Node - raw echo"
        head(f"{title}. The raw echo passes bytes on, with our executor.", "Figure", *columns)
        for figure, (ours, echo, raw) in figures.items():
            ratios = (f"{ours / peer:.2f}" if peer else "-" for peer in (echo, raw))
            row(figure, *(f"{x:.4g}" for x in (ours, echo, raw)), *ratios, f"{ours - raw:.3g}")

    return part


def _start(args):
    head("Waits", "For", "Seconds")
    row("`mfd-attitude --help`", f"{library.help_s(5 * args.repeats):.2f}")
    row("The first `estimate()`, beyond a later one", f"{library.first_use_s():.2f}")


def _replay(args):
    run = replay.speed(args.size, args.repeats)
    title = f"`mfd-attitude run` on {args.size:g} h of mcap at 200 Hz. {_CORRECTIONS}"
    head(title, "Figure", "Ours", "A script of rosbags and VQF", "Ratio")
    times = f"{run['seconds']:.3g} s", f"{run['peer_seconds']:.3g} s"
    row("Start to end", *times, f"{run['times_as_fast']:.1f} times as fast")
    memory = run["peak_mb"], run["peer_peak_mb"]
    row("Peak memory", *(f"{mb:.0f} MB" for mb in memory), f"{memory[0] / memory[1]:.2f}")


def _growth_head():
    head("Time, and the process's peak memory", "Work", "At that size", "At ten times it", "Growth")


def _growth_row(work, usual, tenfold):
    growth = "{:.1f} and {:.1f} times".format(*(b / a for a, b in zip(usual, tenfold, strict=True)))
    row(work, *("{:.3g} s, {:.0f} MB".format(*run) for run in (usual, tenfold)), growth)


def _growth(args):
    _growth_head()
    count = round(20_000 * args.size)
    for smooth in (False, True):
        runs = (library.growth(times * count, smooth) for times in (1, 10))
        _growth_row(f"`estimate(smooth={smooth})`, {count:,} samples", *runs)


def _replay_growth(args):
    _growth_head()
    runs = replay.scaling(0.05 * args.size)
    work = f"`mfd-attitude run`, {runs[0]['hours']:g} h"
    _growth_row(work, *((run["seconds"], run["peak_mb"]) for run in runs))


def _endurance(args):
    minutes = math.ceil(args.size)
    resident_mb = library.endurance(10 * minutes)
    head("An `Estimator` at 1 kHz", "After", "Resident memory")
    for minute in (minutes, 10 * minutes):
        row(f"{minute} min", f"{resident_mb[minute - 1]:.1f} MB")


PARTS = {
    "start": _start,
    "batch": _batch,
    "streaming": _streaming,
    "node": _beside_echoes("The node's CPU and memory", "costs"),
    "delay": _beside_echoes("The node's delay while it corrects", "delays"),
    "rate": _beside_echoes("The node's highest rate", "capacity"),
    "replay": _replay,
    "growth": _growth,
    "replay-growth": _replay_growth,
    "endurance": _endurance,
}


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; by default all")
    parser.add_argument("--motion", metavar="FOLDER", help="trials, as for accuracy.py")
    parser.add_argument("--repeats", type=int, default=1, help="more give steadier medians")
    parser.add_argument("--size", type=float, default=1.0, help="scales every input's length")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}: choose from {', '.join(PARTS)}")
    if args.repeats < 1 or not args.size >= 0.01:
        parser.error("--repeats must be at least 1, and --size at least 0.01")
    logging.getLogger("mfd_attitude_estimator.estimation").setLevel(logging.ERROR)
    for name in args.parts or PARTS:
        PARTS[name](args)


if __name__ == "__main__":
    main()
