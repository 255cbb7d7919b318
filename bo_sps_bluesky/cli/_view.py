"""The command that serves the workbench: `view`."""

import time
import webbrowser
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer()


@app.command()
def view(
    job: Annotated[
        Path | None,
        typer.Argument(help="A job file, an exported run, or a folder. Default: this folder."),
    ] = None,
    catalog: Annotated[
        str | None, typer.Option(metavar="DIR", help="A catalog's folder, or a Tiled server's URL.")
    ] = None,
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="The port. With 0, any free port is used.")
    ] = 0,
    browser: Annotated[bool, typer.Option(help="Open the page in your browser.")] = True,
) -> None:
    """Explore, fit and browse in a browser. Prints the page's address, and runs until Ctrl-C."""
    from ..view import workbench

    with workbench(job, catalog=catalog, port=port) as page, suppress(KeyboardInterrupt):
        print(page.url, flush=True)
        typer.echo("The workbench is at this address. Press Ctrl-C to stop it.", err=True)
        if browser:
            webbrowser.open(page.url)
        while True:
            time.sleep(3600)
