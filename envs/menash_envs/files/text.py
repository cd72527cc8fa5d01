"""Decodes a text file as editors and spreadsheets save it."""

import codecs
import re
from pathlib import Path

from menash_envs.checks import InputError
from menash_envs.storage import PathLike

MAX_BYTES = 50_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: PathLike, encoding: str | None = None) -> str:
    """Unicode is recognised. A legacy code page cannot be, so it must be named."""
    file = Path(path)
    if not file.is_file():
        raise InputError(f"There is no file at {path}; check the path.")
    if file.stat().st_size > MAX_BYTES:
        raise InputError(f"{path} is too large: the limit for text is {MAX_BYTES:,} bytes.")
    data = file.read_bytes()
    try:
        text = data.decode(encoding or _unicode_form(data))
    except LookupError:
        raise InputError(f"Unknown encoding {encoding!r}; give one such as cp1252.") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"Line {line} of {path} is not {error.encoding} text, and its encoding cannot be told "
            "from the file. Save it as UTF-8."
        ) from None
    return re.sub(r"\r+\n?", "\n", text.replace("\ufeff", "")).rstrip("\x1a\0")


def _unicode_form(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    odd, even = data[1:200:2].count(0), data[:200:2].count(0)
    if max(odd, even) > len(data[:200]) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"
