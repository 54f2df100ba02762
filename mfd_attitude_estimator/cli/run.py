"""`mfd-attitude run`: the attitude through one recording, or through many."""

from __future__ import annotations

import argparse
import os
import sys
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import InputError, require
from . import options
from .main import REFUSED

if TYPE_CHECKING:
    from ..offline.export import Export
    from ..samples import Finding

EXAMPLE = """mfd-attitude run my_bag -o attitude.csv
  mfd-attitude run flights/*.ulg -o results --jobs 4 --smooth --params robot.yaml"""
_FORMATS = {".csv": "csv", ".tum": "tum", ".txt": "tum", ".mcap": "bag", ".db3": "bag", "": "bag"}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s INPUT [INPUT ...] -o OUT [options]"
    parser.add_argument(
        "inputs", nargs="+", type=Path, metavar="INPUT",
        help="A ROS 2 or ROS 1 bag, a ULog, a table, a logger's folder, or a folder of recordings.",
    )  # fmt: skip
    parser.add_argument(
        "-o", "--output", required=True, metavar="OUT",
        help="OUT.csv, OUT.tum, or a ROS 2 bag: OUT.mcap, OUT.db3 or a new folder. For many"
        " inputs, the folder for their results.",
    )  # fmt: skip
    parser.add_argument(
        "--format", choices=("csv", "tum", "bag"),
        help="Not set: by the output's name, and csv for many inputs.",
    )  # fmt: skip
    parser.add_argument(
        "-j", "--jobs", type=int, default=1, metavar="N", help="Recordings to work on at once."
    )
    options.add_smooth(parser)
    parser.add_argument(
        "--force", action="store_true",
        help="Write the result even where a fault, such as missing gravity, has spoilt it.",
    )  # fmt: skip
    options.add_to(parser)


def run(args: argparse.Namespace) -> int:
    from ..formats.opening import recordings_in
    from ..offline.export import Export

    if args.jobs < 1:
        raise InputError(f"--jobs is {args.jobs}: give 1 or more")
    read_options, parameters = options.chosen(args)
    sources = list({p.resolve(): p for one in args.inputs for p in recordings_in(one)}.values())
    target = Path(args.output)
    suffix = target.suffix.lower()
    is_many = len(sources) > 1 or target.is_dir() or args.output.endswith(os.sep)
    is_many |= len(args.inputs) > 1 and not suffix
    if is_many and suffix and suffix in _FORMATS and not target.is_dir():
        names = ", ".join(source.name for source in sources)[:200]
        raise InputError(
            f"{len(sources)} recordings ({names}) do not go into the one file {target}: name one of"
            " them, or give a folder with -o"
        )
    kind = args.format or ("csv" if is_many else _FORMATS.get(suffix))
    if kind is None:
        raise InputError(f"the format of {target} is unclear: end it in .csv, .tum, .mcap or .db3")
    if (target / "metadata.yaml").exists():
        raise InputError(f"the output {target} is a bag that exists: choose another name")
    node, protected = options.node_settings(args), (*args.params, *sources)
    export = Export(kind, read_options, parameters, node, args.smooth, args.force, protected)
    if is_many:
        ending = "" if kind == "bag" else f".{kind}"
        targets = [target / f"{name}{ending}" for name in _names(sources, args.inputs)]
        return _run_many(export, sources, targets, args.jobs)
    options.print_findings(export.write(sources[0], target, _say, progress=True))
    return 0


def _say(text: str) -> None:
    lines = "\n".join(map(options.printable, text.split("\n")))
    require("tqdm", "the progress bar").tqdm.write(lines)


def _names(sources: list[Path], given: list[Path]) -> list[str]:
    """Each result is named after its input, with as many of its folders as tell them apart."""
    from ..formats.tables.folders import run_of

    parts = [
        [*Path(os.path.abspath(path)).parent.parts[1:], path.stem or "bag"] for path in sources
    ]
    for path, own in zip(sources, parts, strict=True):
        if path not in given and path.is_file() and not run_of(path.stem) and len(own) > 1:
            own.pop()  # a logger's folder says more than its Gyroscope.csv
    names = [own[-1] for own in parts]
    for depth in (2, 3):
        counts = Counter(names)
        longer = ("_".join(own[-depth:]) for own in parts)
        names = [new if counts[old] > 1 else old for old, new in zip(names, longer, strict=True)]
    counts = Counter(names)
    return [f"{name}_{i}" if counts[name] > 1 else name for i, name in enumerate(names, 1)]


def _run_one(export: Export, source: Path, target: Path) -> tuple[list[str], list[Finding] | str]:
    said: list[str] = []
    try:
        return said, export.write(source, target, said.append)
    except (InputError, OSError) as error:
        return [], f"{source} was left out: {error}"


def _run_many(export: Export, sources: list[Path], targets: list[Path], jobs: int) -> int:
    """A recording that is refused does not stop the others."""
    import multiprocessing
    from concurrent.futures import BrokenExecutor, ProcessPoolExecutor

    from ..offline.replay import progress_bar

    workers, status = min(jobs, len(sources)), 0
    bar = progress_bar(len(sources), "recordings")
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))
    try:
        apply = pool.map if workers > 1 else map
        results = apply(_run_one, [export] * len(sources), sources, targets)
        for source, (said, outcome) in zip(sources, results, strict=True):
            bar.update()
            with bar.external_write_mode():
                if isinstance(outcome, str):
                    print(options.printable(f"error: {outcome}"), file=sys.stderr)
                    status = REFUSED
                else:
                    _say("\n".join(said))
                    options.print_findings(outcome, f"in {source}, ")
    except BrokenExecutor as error:
        raise InputError("a worker died, perhaps for lack of memory: lower --jobs") from error
    finally:
        bar.close()
        pool.shutdown(cancel_futures=True)
    return status
