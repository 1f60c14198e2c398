"""The `afsk` command."""

from afsk.cli._main import main

__all__ = ["main"]
