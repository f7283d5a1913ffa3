"""Writing a file so that it is either whole or not there."""

import os
import tempfile
from pathlib import Path

from ..errors import InputError


def prepare(folder: Path) -> None:
    """Make the folder and see that it takes files, before any long work is done for it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"out: '{folder}' cannot be used as a folder: {error.strerror}. Choose another.") from None


def write(path: Path, content: str | bytes) -> Path:
    unfinished = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        unfinished.write_bytes(content.encode(errors="replace") if isinstance(content, str) else content)
        os.replace(unfinished, path)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Close it, or choose another folder.") from None
    finally:
        unfinished.unlink(missing_ok=True)
    return path
