"""`mfd-attitude report`."""

from __future__ import annotations

import argparse
from pathlib import Path

from ..parameters.estimator import is_plain
from . import options

EXAMPLE = "mfd-attitude report my_bag -o report.html"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", type=Path, help="a bag, a ULog, a table or a logger's folder")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE.html",
        help="the page to write; by default NAME_report.html in the current folder",
    )  # fmt: skip
    options.add_smooth(parser)
    options.add_to(parser)


def run(args: argparse.Namespace) -> int:
    from ..atomic import whole_output
    from ..offline.diagnosis import Examination
    from ..offline.replay import Replay
    from ..offline.report.page import page

    read_options, parameters = options.chosen(args)
    recording = options.opened(args.input, read_options)
    output = args.output or Path(f"{args.input.resolve().stem}_report.html")
    with whole_output(output, [*recording.files, *args.params]) as scratch:
        replay = Replay(recording, parameters, smooth=args.smooth, progress=True)
        examination = Examination(replay, read_options)
        html = page(examination, args.input, args.smooth and not is_plain(parameters))
        scratch.write_text(html, encoding="utf-8", errors="replace")
    options.print_findings(examination.diagnosis().findings)
    print(f"wrote {options.printable(output)}")
    return 0
