"""Gathers the commands, and turns the package's errors into one line and an exit code."""

import sys

import typer

from ..core import BoSpsError, spell_out_unprintable
from . import _analysis, _bench, _design, _init, _show, _storage

app = typer.Typer(
    help="Measure and fit thermal conductivity tensors by the BO-SPS method.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for commands in (_analysis, _show, _design, _bench, _storage, _init):
    app.add_typer(commands.app)


def main() -> None:
    """Run the command line."""
    spell_out_unprintable(even_in_utf8=True)  # a file's name may be no valid text
    try:
        app(prog_name="bo-sps")
    except (BoSpsError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(1)
