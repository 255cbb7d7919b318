"""The commands for planning a measurement: `sensitivity` and `design`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from ..core import InputError, check_output
from ._output import AsJson, inputs_of, print_json, save_figure

app = typer.Typer()

_SampleFile = Annotated[Path, typer.Argument(help="A sample file with approximate values.")]


@app.command()
def sensitivity(
    sample: Annotated[Path, typer.Argument(help="A sample file, or a job file to fit first.")],
    recipe: Annotated[Path | None, typer.Argument(help="A recipe file.")] = None,
    frequency: Annotated[str | None, typer.Option(help='One setting instead: "100 Hz".')] = None,
    spot: Annotated[str | None, typer.Option(help='Its spot radius: "8 um".')] = None,
    offset: Annotated[tuple[str, str], typer.Option(help="Its x and y offset.")] = ("0", "0"),
    sweep: Annotated[
        tuple[str, str] | None,
        typer.Option(metavar="LOW HIGH", help='Or a planned lock-in sweep: "10 kHz" "20 MHz".'),
    ] = None,
    points: Annotated[int, typer.Option(help="The sweep's number of frequencies.")] = 40,
    noise: Annotated[str, typer.Option(help="Its rms noise of the phase, in degrees.")] = "0.1",
    use: Annotated[
        Literal["phase", "amplitude", "both"],
        typer.Option(help="Which part of the sweep will be fitted."),
    ] = "phase",
    parameters: Annotated[
        list[str] | None, typer.Option("--parameter", help="May be repeated. Default: all.")
    ] = None,
    figure: Annotated[Path | None, typer.Option(help="Write the curves (png, pdf, svg).")] = None,
    as_json: AsJson = False,
) -> None:
    """Show how strongly each signal depends on each parameter (the paper's Eq. 6).

    With --sweep it also gives the uncertainties that a fit of that sweep would have.
    """
    from rich.console import Console

    from .. import analysis
    from ..analysis.internal import sensitivity_table
    from ..core import read_toml
    from ..data import Step
    from ..physics import Sample

    if figure:
        check_output(figure, "figure", inputs_of(sample, recipe))
    if recipe and (frequency or spot):
        raise InputError("give a recipe, or --frequency and --spot, not both")
    forecast = None
    if sweep:
        if recipe or frequency or not spot:
            raise InputError("give --sweep with --spot, and without a recipe or --frequency")
        beams = {"spot": spot, "offset": offset, "use": use, "phase_noise": noise}
        planned = analysis.PlannedSweep.from_dict(
            {"lowest": sweep[0], "highest": sweep[1], "points": points} | beams
        )
        found = analysis.sensitivity(sample, planned, parameters=parameters)
        if Sample.load(sample).fitted():
            forecast = analysis.forecast_sweeps(sample, planned)
    elif recipe or frequency or spot:
        given = {"frequency": frequency, "spot": spot, "offset": offset}
        settings = recipe or Step.from_dict({key: value for key, value in given.items() if value})
        found = analysis.sensitivity(sample, settings, parameters=parameters)
    elif sample.suffix.lower() != ".toml" or "data" in read_toml(sample):
        found = analysis.sensitivity(analysis.fit(sample), parameters=parameters)
    else:
        raise InputError(f"{sample} has no data: give a recipe, or --frequency and --spot")
    if as_json:
        curves = [each.to_dict() for each in found]
        expected = forecast.to_dict() if forecast else {}
        print_json(expected | {"sensitivities": curves} if sweep else curves)
    else:
        Console().print(sensitivity_table(found), *([forecast] if forecast else []))
    if figure:
        save_figure(analysis.sensitivity_figure(found), figure)


@app.command()
def design(
    sample: _SampleFile,
    bench: Annotated[Path | None, typer.Option(help="A bench file. Nothing is connected.")] = None,
    limits: Annotated[
        Path | None, typer.Option(help="In place of --bench: a file of a bench's range and noise.")
    ] = None,
    time: Annotated[str, typer.Option(help='The total measuring time: "5 min".')] = "5 min",
    wanted: Annotated[
        list[str] | None,
        typer.Option(
            "--want", help="A parameter to determine; may be repeated. Default: all fitted."
        ),
    ] = None,
    target: Annotated[str | None, typer.Option(help='The relative 2σ to aim for: "2 %".')] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The recipe file to write.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace that file if it exists.")] = False,
    as_json: AsJson = False,
) -> None:
    """Choose the settings that determine the wanted parameters best in the available time."""
    from rich.console import Console

    from .. import analysis

    check_output(output, "recipe", [sample, bench, limits])
    if output and output.exists() and not force:
        raise InputError(f"{output} exists: choose another --output, or add --force")
    if bench and not limits:
        from ..plans import design_limits

        allowed = design_limits(bench)
    elif limits and not bench:
        allowed = analysis.DesignLimits.load(limits)
    else:
        raise InputError("give either --bench or --limits")
    chosen = analysis.design(sample, allowed, time, wanted=wanted, target=target)
    if as_json:
        print_json(chosen.to_dict())
    else:
        Console().print(chosen)
    if output:
        chosen.recipe.save(output)
        typer.echo(f"Recipe: {output}", err=True)
