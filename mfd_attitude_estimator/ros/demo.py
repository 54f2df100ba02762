"""The demo. From a confident start 180 degrees wrong, the paper's filter runs beside the invariant
EKF. Then it steers the same pendulum over DDS, through a fault of the gyro, and so does the default
estimator."""

from __future__ import annotations

import argparse
import math
import statistics
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..atomic import whole_output
from ..errors import InputError, require
from ..parameters.estimator import Parameters
from ..parameters.files import only_of
from ..parameters.pendulum import FOR_THE_PAPERS_FILTER, PendulumParameters
from ..sim import loop
from ..sim.race import found_s, race
from ..sim.rig import Score
from ..sim.rig_plot import draw

_DURATION_S, _GOOD_DEG = 16.0, 5.0
# How long the estimate may take from the start and from the fault, and the pendulum from the fault.
_START_S, _RECOVERY_S, _SETTLING_S = 2.0, 4.0, 6.0
_SHOWN_S = (0.0, 0.02, 0.1, 1.0, 5.0, 6.0, 8.0, 8.05, 8.2, 8.5, 9.0, 10.0, 12.0, 15.0)
_RACE_SHOWN_S = (0.0, 0.01, 0.02, 0.03, 0.1, 0.5, 1.0, 1.5, 2.0, 3.0, 4.0, 5.0)
_PICTURES = (".png", ".svg", ".pdf")
MISSED, REFUSED, INTERRUPTED = 1, 2, 130


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="scripts/demo", description=__doc__, epilog="example: scripts/demo --filter fnf_l"
    )
    option = parser.add_argument
    option(
        "--filter",
        default="fnf_r",
        help="the paper's filter: fnf_r (default) or fnf_l",
    )
    option("--seed", type=int, default=0, help="seed of the sensors' biases and noise (default 0)")
    option(
        "--speed",
        type=float,
        default=2.0,
        help="times real time (default 2); 0 is as fast as it can",
    )
    option("-o", "--output", type=Path, default=Path("demo.png"), help="default: demo.png")
    return parser


def _settings(file: str, node: str) -> dict[str, Any]:
    """The launch file's parameters, from the checkout or from where the package is installed."""
    yaml = require("yaml", "the demo", "PyYAML")
    for folder in Path(__file__).resolve().parents:
        for config in (folder / "config", folder / "share/mfd_attitude_estimator/config"):
            if (config / file).is_file():
                return dict(yaml.safe_load((config / file).read_bytes())[node]["ros__parameters"])
    raise InputError(f"config/{file} is missing: run scripts/demo in a full checkout")


def _steer(of_estimator: dict[str, Any], of_pendulum: dict[str, Any]) -> list[Score]:
    scores: list[Score] = []
    to_show = list(_SHOWN_S)

    def record(score: Score) -> None:
        if not scores:
            print("   time    error  95% bound  off command")
        scores.append(score)
        if to_show and score.t > to_show[0] - 1e-6:
            del to_show[0]
            row = f"{score.t:5.2f} s {score.error_deg:8.2f} {score.bound_deg:10.2f}"
            bar = "#" * round(3.0 * score.error_deg**0.5)
            print(f"{row} {score.command_error_deg:8.1f} deg  {bar}", flush=True)

    try:
        from .demo_nodes import closed_loop
    except ImportError as error:
        print(f"ROS is not here ({error}), so the loop is closed in one process, without DDS.")
        parameters = Parameters(**only_of(Parameters, of_estimator))
        for score in loop.closed_loop(parameters, PendulumParameters(**of_pendulum)):
            record(score)
    else:
        closed_loop(of_estimator, of_pendulum, record)
    if not scores or scores[-1].t < _DURATION_S - 0.1:
        raise KeyboardInterrupt
    return scores


def race_lines(scores: Mapping[str, Sequence[Score]]) -> list[str]:
    """Each filter's error beside its 95% bound, and when it found the attitude."""
    lines = ["      " + "".join(f"{name:>22}" for name in scores)]
    lines.append("  time" + f"{'error  95% bound':>22}" * len(scores))
    for row in zip(*scores.values(), strict=True):
        if any(abs(row[0].t - t) < 1e-6 for t in _RACE_SHOWN_S):
            cells = "".join(f"{score.error_deg:11.2f}{score.bound_deg:11.2f}" for score in row)
            lines.append(f"{row[0].t:4.2f} s{cells} deg")
    for name, run_of in scores.items():
        time_s = found_s(run_of, _GOOD_DEG)
        when = f"from {time_s:.2f} s on" if time_s < math.inf else "not even at the end"
        lines.append(f"{name} is within {_GOOD_DEG:g} deg {when}.")
    return lines


def verdict(scores: Sequence[Score], fault_s: float) -> tuple[list[str], bool]:
    """What a run shows, and whether the estimator and the controller did as they should."""
    before, after = [s for s in scores if s.t <= fault_s], [s for s in scores if s.t > fault_s]
    start_s, recovery_s = found_s(before, _GOOD_DEG), found_s(after, _GOOD_DEG) - fault_s
    steering = [s._replace(error_deg=s.command_error_deg) for s in after]
    settling_s = found_s(steering, _GOOD_DEG) - fault_s
    usual = [s for s in scores if _START_S <= s.t <= fault_s or s.t >= fault_s + _RECOVERY_S]
    rms = statistics.fmean(s.error_deg**2 for s in usual) ** 0.5
    inside = statistics.fmean(s.error_deg < s.bound_deg for s in usual)

    def took(seconds: float, limit_s: float) -> str:
        when = f"after {seconds:.2f} s" if seconds < math.inf else "never"
        return f"{when} (limit {limit_s:g} s)"

    lines = [
        f"From the start, the error is under {_GOOD_DEG:g} deg {took(start_s, _START_S)}.",
        f"The gyro's fault takes it to {max(s.error_deg for s in after):.0f} deg. It is found again"
        f" {took(recovery_s, _RECOVERY_S)},",
        f"and the pendulum is back at its command {took(settling_s, _SETTLING_S)}.",
        f"Otherwise the error is {rms:.2f} deg RMS, and inside its bound {inside:.0%} of the time.",
    ]
    return lines, start_s < _START_S and recovery_s < _RECOVERY_S and settling_s < _SETTLING_S


def _demonstrate(args: argparse.Namespace) -> int:
    Parameters(filter=args.filter)  # these refuse a bad option before anything starts
    of_pendulum = _settings("pendulum_demo.yaml", "pendulum")
    of_pendulum |= {"control": True, "duration_s": _DURATION_S}
    of_pendulum |= {"seed": args.seed, "speed": args.speed}
    pendulum = PendulumParameters(**of_pendulum)
    if args.output.suffix.lower() not in _PICTURES:
        raise InputError(f"cannot draw {args.output}: end its name in {', '.join(_PICTURES)}")
    require("matplotlib", "the demo's plot")
    default = _settings("pendulum_demo.yaml", "attitude_estimator") | {"filter": args.filter}
    plain = _settings("paper.yaml", "/**") | FOR_THE_PAPERS_FILTER | default
    with whole_output(args.output) as picture:
        print("1. The paper's filter and the EKF, from a confident start 180 degrees wrong")
        raced = race(args.filter, args.seed)
        print(*race_lines(raced), sep="\n")
        fnf, loops = next(iter(raced)), {}
        is_good = found_s(raced[fnf], _GOOD_DEG) < _START_S
        estimators = {f"{fnf} alone": plain, "the default estimator": default}
        for number, (name, of_estimator) in enumerate(estimators.items(), 2):
            print(
                f"\n{number}. From the same start, {name} steers from {pendulum.control_after_s:g}"
                f" s on. The gyro is spoilt at {pendulum.gyro_fault_after_s:g} s",
                flush=True,
            )
            loops[name] = _steer(of_estimator, of_pendulum)
            lines, held = verdict(loops[name], pendulum.gyro_fault_after_s)
            print(*lines, sep="\n")
            is_good &= held
        draw(raced, loops, pendulum, picture)
    print(f"\nSaved {args.output.resolve()}")
    return 0 if is_good else MISSED


def main(argv: Sequence[str] | None = None) -> int:
    try:
        return _demonstrate(_parser().parse_args(argv))
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return REFUSED
    except KeyboardInterrupt:
        return INTERRUPTED


if __name__ == "__main__":
    sys.exit(main())
