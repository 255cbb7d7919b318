"""What the commands share: with --json, standard output holds the JSON alone."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Annotated, Any

import typer

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else, on stdout.")]


@contextmanager
def chatter_to_stderr() -> Iterator[None]:
    """Send progress, and whatever libraries print, to standard error."""
    with redirect_stdout(sys.stderr):
        yield


def print_json(content: Any) -> None:
    """Print strict JSON."""
    print(json.dumps(content, indent=2, allow_nan=False))
