"""`mfd-attitude doctor`."""

from __future__ import annotations

import argparse
import json
from collections import deque
from pathlib import Path

from . import options

EXAMPLE = "mfd-attitude doctor my_bag --json > diagnosis.json"
SOUND, FAULTY = 0, 1


def configure(parser: argparse.ArgumentParser) -> None:
    parser.description = (
        "Say what is wrong with a recording, and how to fix it.\n"
        "Exit status: 0 no fault, 1 a warning or an error, 2 the recording cannot be read."
    )
    parser.add_argument("input", type=Path, help="a bag, a ULog, a table or a logger's folder")
    parser.add_argument("--json", action="store_true", help="print one JSON object, for scripts")
    options.add_to(parser)


def run(args: argparse.Namespace) -> int:
    from ..offline.diagnosis import Examination
    from ..offline.replay import Replay

    read_options, parameters = options.chosen(args)
    recording = options.opened(args.input, read_options)
    examination = Examination(Replay(recording, parameters, progress=True), read_options)
    deque(examination, maxlen=0)
    diagnosis = examination.diagnosis()
    if args.json:
        print(json.dumps({"input": str(args.input), **diagnosis.as_json()}, indent=2))
    else:
        rows = diagnosis.rows()
        width = max(len(label) for label, _ in rows)
        print(*(f"{label:{width}}  {text}" for label, text in rows), "", sep="\n")
        for finding in diagnosis.findings:
            print(options.printable(f"{finding.level} [{finding.code}]: {finding.cause}"))
            if finding.t is not None:
                print(f"  at: {finding.t - examination.start_s:.1f} s from the first sample")
            print(options.printable(f"  fix: {finding.fix}"))
        if diagnosis.is_sound:
            print("no fault found" if diagnosis.is_judged else "too little to judge")
    return SOUND if diagnosis.is_sound else FAULTY
