"""The entry point: picks a command, and turns bad input into one line."""

from __future__ import annotations

import argparse
import importlib
import io
import logging
import sys
from collections.abc import Sequence
from typing import NoReturn

from ..atomic import cleanup_on_termination
from ..errors import InputError
from ..libraries import use_private_environment

# Each is a module here with `configure(parser)`, `run(args) -> int` and `EXAMPLE`.
COMMANDS = {
    "run": "estimate the attitude through a recording",
    "report": "draw a recording's attitude and faults in one HTML file",
    "doctor": "say what is wrong with a recording, and how to fix it",
    "calibrate": "find hard and soft iron, bias and noise, and write a parameter file",
    "paper": "reproduce the paper's tables and figures",
}
REFUSED, INTERRUPTED = 2, 130


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}: see `{self.prog} --help`")


def _parser(chosen: str | None) -> argparse.ArgumentParser:
    raw = argparse.RawDescriptionHelpFormatter
    parser = _Parser(
        prog="mfd-attitude",
        description="Attitude, with a covariance that holds, from recordings of an IMU.",
        epilog="example:\n  mfd-attitude run my_bag -o attitude.csv",
        formatter_class=raw,
    )
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, formatter_class=raw)
        if name == chosen:
            module = importlib.import_module(f"{__package__}.{name}")
            command.epilog = f"example:\n  {module.EXAMPLE}"
            command.set_defaults(handler=module.run)
            module.configure(command)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    argv = sys.argv[1:] if argv is None else argv
    use_private_environment()
    if isinstance(sys.stdout, io.TextIOWrapper):  # a column's name may not fit the locale
        sys.stdout.reconfigure(errors="backslashreplace")
    logging.basicConfig(format="%(message)s")
    try:
        args = _parser(argv[0] if argv else None).parse_args(argv)
        with cleanup_on_termination():
            return int(args.handler(args))
    except (InputError, OSError) as error:
        print("error:", " ".join(str(error).split()), file=sys.stderr)
        return REFUSED
    except KeyboardInterrupt:
        return INTERRUPTED
