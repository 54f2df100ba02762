"""Output that is written whole or not at all, and never over an input."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from .errors import InputError


@contextmanager
def whole_output(target: Path, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """A path to write a file or a folder to. It becomes `target` only if no error is raised."""
    target = Path(os.path.realpath(target))
    for source in inputs:
        if target.exists() and source.exists() and target.samefile(source):
            raise InputError(f"the output {target} is also an input: choose another name")
    if target.is_dir():
        raise InputError(f"the output {target} is a folder that exists: choose another name")
    if target.exists() and not target.is_file():
        raise InputError(f"the output {target} is not an ordinary file: choose another name")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".partial-", dir=target.parent))
    except OSError as error:
        raise InputError(f"cannot write {target} ({error.strerror}): choose another") from error
    try:
        yield scratch / target.name
        os.replace(scratch / target.name, target)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
