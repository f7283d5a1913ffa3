"""Reading text as people save it."""

import codecs
import os
import tomllib
from pathlib import Path
from typing import Any

from ..errors import InputError
from .limits import check_limit

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path) -> bytes:
    try:
        if not path.is_file():
            raise InputError(f"{path}: {'not a file' if path.exists() else 'there is no such file'}. Check the path.")
        check_limit(str(path), os.stat(path).st_size, "bytes in a file")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None


def decode(data: bytes, path: Path) -> str:
    """By its byte-order mark, else as UTF-16 or UTF-8, else as Windows-1252. Lines end in a bare newline."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data.count(0) > len(data) / 4:
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    for name in [encoding] if encoding else ["utf-8", "cp1252", "latin-1"]:
        try:
            text = data.decode(name)
        except UnicodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip("\x1a")
    raise InputError(f"{path}: this is not a text file. Save it as UTF-8.")


def read_toml(path: Path) -> dict[str, Any]:
    text = decode(read_bytes(path), path).replace("\u00a0", " ")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        hint = "Use straight quotes." if "“" in text or "”" in text else 'A value with a unit needs quotes: "5 bar".'
        raise InputError(f"{path}: not valid TOML: {error}. {hint if 'overwrite' not in str(error) else ''}") from None
