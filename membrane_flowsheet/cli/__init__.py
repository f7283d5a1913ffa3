"""The command `membrane-flowsheet`: it parses arguments, prints and exits."""

from .commands import main

__all__ = ["main"]
