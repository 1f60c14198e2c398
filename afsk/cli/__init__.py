"""The `afsk` command."""

from afsk.cli._app import main

__all__ = ["main"]
