"""Gathers the commands, and turns the package's errors into one line and an exit code."""

import sys

import typer

from ..core import BoSpsError
from . import _analysis, _bench, _design, _init, _storage

app = typer.Typer(
    help="Measure and fit thermal conductivity tensors by the BO-SPS method.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for commands in (_analysis, _design, _bench, _storage, _init):
    app.add_typer(commands.app)


def main() -> None:
    """Run the command line."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # µ and θ on a legacy console
    try:
        app(prog_name="bo-sps")
    except (BoSpsError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(1)
