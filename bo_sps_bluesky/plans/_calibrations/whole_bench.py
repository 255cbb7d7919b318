"""Every calibration that is missing or old, in the order in which they depend on each other."""

from collections.abc import Sequence
from typing import Any

from bluesky.utils import MsgGenerator, plan

from ...core import InputError
from ...data import Step
from ...data.internal import BeamOverlap, Finding, OffsetMap, Response, SpotRadii, Witness
from ...devices import Bench
from ...physics import Layer, Sample
from ...physics.internal import SPOT_SCALES
from .._align import align_beams
from .._by_hand import check_operator
from .._focus import height_of
from .._runs import gentle_power, spots_named
from .._steps import can_take_backgrounds
from .._stubs import as_value
from .beams import calibrate_offset, knife_edge
from .edges import stage_for_edges
from .reference import calibrate_reference, witness_sample
from .response import calibrate_response, widest_spot


def _why_no_edges(bench: Bench, corner: Sequence[float] | None) -> str:
    if corner is None:
        return "give `corner`"
    stage_for_edges(bench, "corner: an edge scan", corner)
    return ""


def _why_no_witness(bench: Bench, stack: Sample | None, position: Sequence[float] | None) -> str:
    if stack is None or position is None:
        return "give `sample` and `witness_at`, or mount the witness and run it yourself"
    if bench.sample_stage is None:
        raise InputError("witness_at: this bench has no sample stage, so mount the witness by hand")
    bench.sample_stage.check_value(position)
    return ""


@plan
def calibrate_bench(
    bench: Bench,
    sample: Sample | dict[str, Any] | str | None = None,
    *,
    corner: Sequence[float] | None = None,
    witness_at: Sequence[float] | None = None,
    witness: Layer | dict[str, Any] | None = None,
    spots: Sequence[str] | None = None,
    power: float | None = None,
    refocus: bool = False,
    again: bool = False,
    md: dict[str, Any] | None = None,
) -> MsgGenerator[list[str]]:
    """Run whichever calibrations are missing or old: map, spots, zero, response and witness.

    It prints which ones it cannot run, and why. If one fails, the earlier ones are kept.

    Parameters
    ----------
    bench : Bench
        The bench, with a coated sample under the beams.
    sample : Sample, dict or path, optional
        The sample that has the same film as the witness, with the film's uncertainties.
    corner : pair of floats, optional
        Roughly where a corner of the metal is, in µm on the stage, for the map and the spots.
    witness_at : pair of floats, optional
        Where the fused-silica witness is, in µm on the stage.
    witness : Layer or dict, optional
        Its properties and their uncertainties. By default nominal fused silica, to 2 %.
    spots : list of str, optional
        The names of the spots that will be used. By default all.
    power : float, optional
        The pump's power in W, for all runs except the witness's. By default it is the bench's, or
        less if that would warm the sample by over 10 K.
    refocus : bool, optional
        Find the focus at the corner and on the witness, and return to the sample's height after
        each. Run `align_beams` and `focus` on the sample first.
    again : bool, optional
        Whether to run all calibrations, even recent ones.
    md : dict, optional
        More metadata, for each run.

    Returns
    -------
    list of str
        The uids of the runs that were made.

    Raises
    ------
    InputError
        If the bench does not have a position or a spot. No laser has been switched on.
    FitError
        If a calibration finds no reliable result.

    Examples
    --------
    >>> from bo_sps_bluesky.sim import WITNESS, paper_guess, simulated_bench
    >>> plan = calibrate_bench(simulated_bench(), paper_guess(4), witness_at=WITNESS)
    >>> [each.kwargs["plan_name"] for each in plan if each.command == "open_run"]  # a dry run
    calibrate_offset is left out: give `corner`.
    knife_edge is left out: give `corner`.
    ['align_beams', 'calibrate_response', 'calibrate_reference']
    """
    stack = None if sample is None else as_value(Sample, sample)
    if refocus:
        height_of(bench, "refocus")
    names, known = [place.name for place in spots_named(bench, spots)], bench.calibrations
    gentle, wide = (
        power or gentle_power(bench, stack, spot)
        for spot in (bench.spot.smallest.radius, widest_spot(bench))
    )
    no_edges, no_witness = _why_no_edges(bench, corner), _why_no_witness(bench, stack, witness_at)
    if stack is not None and not no_witness:
        witness_sample(bench, stack, witness)  # or it would be refused only after all the others
    no_response = "" if can_take_backgrounds(bench) else "the probe has no switch"

    def is_due(kind: type[Finding], place: str = "") -> bool:
        return again or not known.is_fresh(kind, place)

    due_spots, last = [n for n in names if is_due(SpotRadii, n)], known.find(Witness)
    at: dict[str, Any] = {"power": gentle, "md": md}
    edge = () if corner is None else corner
    work: list[tuple[type[Finding], bool, str, Any]] = [
        (OffsetMap, is_due(OffsetMap), no_edges, lambda: calibrate_offset(bench, edge, **at)),
        (
            SpotRadii,
            bool(due_spots),
            no_edges,
            lambda: knife_edge(bench, edge, spots=due_spots, refocus=refocus, **at),
        ),
        (BeamOverlap, is_due(BeamOverlap), "", lambda: align_beams(bench, power=gentle, md=md)),
        (
            Response,
            is_due(Response),
            no_response,
            lambda: calibrate_response(bench, power=wide, md=md),
        ),
    ]
    is_outdated = any(
        due and not why and Witness.kind in kind.outdates for kind, due, why, _ in work
    )
    is_other_film = bool(last and stack and not last.has_film_of(stack))
    lacks_spots = bool(last and set(names[: len(SPOT_SCALES)]) - {each.name for each in last.spots})
    work.append(
        (
            Witness,
            is_due(Witness) or is_outdated or is_other_film or lacks_spots,
            no_witness,
            lambda: calibrate_reference(
                bench,
                stack or "",
                position=witness_at,
                witness=witness,
                spots=names,
                refocus=refocus,
                md=md,
            ),
        )
    )
    coming = {kind for kind, due, why_not, _ in work if due and not why_not}
    radii = {
        SpotRadii: [bench.spot.find(name).radius for name in due_spots],
        Witness: [bench.spot.find(name).radius for name in names],
        Response: [widest_spot(bench)],
    }
    used = [spot for kind in coming for spot in radii.get(kind, [bench.spot.smallest.radius])]
    if used:
        steps = [Step(frequency=1e3, spot=spot) for spot in used]
        check_operator(bench, steps, filter_out=Response in coming)
    uids = []
    for kind, due, why_not, run in work:
        if due and why_not:
            print(f"{kind.plan} is left out: {why_not}.")
        elif due:
            uids.append((yield from run()))
    if not any(due for _, due, _, _ in work):
        print("All calibrations are present and up to date.")
    return uids
