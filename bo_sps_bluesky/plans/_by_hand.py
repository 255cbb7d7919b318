"""Changes that are made in the dark, by the operator unless a device can make them."""

import bluesky.plan_stubs as bps
from bluesky.utils import MsgGenerator
from ophyd import Signal

from ..devices import Bench
from ..devices.internal import Held


def go_dark(bench: Bench) -> MsgGenerator[str]:
    """Switch off both lasers, as far as the bench can. Returns what to tell the operator."""
    if "probe" in bench.lacks:
        yield from bps.mv(bench.pump.enabled, 0)
        return "The pump is off, but THE PROBE IS ON: block it while you work."
    yield from bps.mv(bench.pump.enabled, 0, bench.probe.enabled, 0)
    return "The lasers are off."


def _change(bench: Bench, signal: Signal, wanted: bool, words: str) -> MsgGenerator[None]:
    if bool((yield from bps.rd(signal, default_value=0))) == wanted:
        return
    state = yield from go_dark(bench)
    if isinstance(signal, Held) and not bench.simulated:
        yield from bps.input_plan(f"{state} {words}, then press Enter. ")
    yield from bps.mv(signal, int(wanted))


def mount(
    bench: Bench, *, on_back: bool = False, turned: bool = False, filter_out: bool = False
) -> MsgGenerator[None]:
    """Bring the probe to a face, the sample to an orientation, and the pump's filter in or out."""
    # The zero must be the same before and after the turn, so the beams are left alone for it.
    words = "Turn the sample by 180° about the beam, and leave the beams as they are"
    yield from _change(bench, bench.sample_turned, turned, words if turned else "Turn it back")
    face = "far" if on_back else "heated"
    yield from _change(bench, bench.probe_on_back, on_back, f"Bring the probe to the {face} face")
    words = (
        "Before the probe's detector, put an attenuator in the place of the pump's filter"
        if filter_out
        else "Put the pump's filter back before the probe's detector"
    )
    yield from _change(bench, bench.pump_filter_out, filter_out, words)
