"""Zip files: a phone app's export, and the containers of xlsx and npz."""

from __future__ import annotations

import zipfile
from collections.abc import Callable
from pathlib import Path

from ..atomic import scratch_folder
from ..errors import InputError
from .compression import Unpacked
from .recording import Recording, corrupt_unless_read

MAX_BYTES = 1 << 31  # unpacked; a workbook's full sheet of 20 numbers a row is half of this
_MAX_RATIO, _MAX_MEMBERS = 200, 10_000


def members(file: Unpacked) -> list[zipfile.ZipInfo]:
    """Empty if the file is no zip. zipfile never unpacks more than the sizes checked here."""
    if not file.head.startswith(b"PK\x03\x04"):
        return []
    with corrupt_unless_read(file.shown, "zip file"), zipfile.ZipFile(file.path) as archive:
        found = archive.infolist()
    total = sum(member.file_size for member in found)
    limit = min(MAX_BYTES, (1 << 26) + _MAX_RATIO * file.path.stat().st_size)
    if total > limit or len(found) > _MAX_MEMBERS:
        raise InputError(
            f"{file.shown} unpacks to {total >> 20} MiB in {len(found)} files, too much: unpack it"
            " yourself, or save it as CSV"
        )
    return found


def kind_of(file: Unpacked) -> str:
    """xlsx, npz or zip, or empty for any other file."""
    names = [member.filename for member in members(file)]
    if any(name.startswith("xl/") for name in names):
        return "xlsx"
    return "" if not names else "npz" if all(name.endswith(".npy") for name in names) else "zip"


def open_archive(file: Unpacked, open_path: Callable[[Path], Recording]) -> Recording:
    """Unpack it into a scratch folder that lives as long as the recording, and open that."""
    scratch = scratch_folder()
    with corrupt_unless_read(file.shown, "zip file"), zipfile.ZipFile(file.path) as archive:
        if any(member.flag_bits & 1 for member in archive.infolist()):
            raise InputError(f"{file.shown} has a password: unpack it first")
        archive.extractall(scratch.name)
    files = [path for path in Path(scratch.name).rglob("[!.]*") if path.is_file()]
    try:
        if len(files) == 1 and kind_of(Unpacked(files[0])) == "zip":
            raise InputError(f"{file.shown} holds another zip file: unpack it first")
        for inner in (path for path in files if path.suffix.lower() == ".zip"):
            inner.unlink()  # an archive may hold itself
        recording = open_path(files[0] if len(files) == 1 else Path(scratch.name))
    except InputError as error:
        scratch.cleanup()
        # The user knows the files by the archive's path, and not the scratch folder's.
        raise InputError(str(error).replace(scratch.name, str(file.shown))) from None
    recording.path, recording.files, recording.scratch = file.shown, [file.shown], scratch
    return recording
