"""The `bo-sps` command. Its modules import the rest of the package only when a command runs."""

from ._app import main

__all__ = ["main"]
