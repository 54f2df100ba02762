"""The one place where a user's file becomes text."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TextIO

from .errors import require

# In order of preference. Left to rank every encoding, the library garbles µT in Windows-1252.
_ENCODINGS = ["utf_32", "utf_16", "utf_8", "cp1252", "mac_roman"]
_SAMPLE_BYTES = 1 << 16
_NOT_ASCII = bytes(range(128, 256))


def open_text(path: Path) -> TextIO:
    """Stream a file in the first encoding that fits it. A byte order mark may stay in it."""
    detector = require("charset_normalizer", "a text file", "charset-normalizer")
    with path.open("rb") as source:
        sample = source.read(_SAMPLE_BYTES).rstrip(_NOT_ASCII)  # ends on a whole character
    # No threshold: to the library, rows of numbers look like noise.
    fitting = detector.from_bytes(sample, cp_isolation=_ENCODINGS, threshold=math.inf)
    encoding = min((match.encoding for match in fitting), key=_ENCODINGS.index)
    return path.open(encoding=encoding, errors="replace")
