"""The pieces of a measurement, for use in plans of one's own."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

import bluesky.plan_stubs as bps
import bluesky.preprocessors as bpp
from bluesky.utils import FailedStatus, MsgGenerator, plan

from ..core import BoSpsError
from ..data import Step
from ..devices import Bench
from ._far_face import mount

_Outcome = TypeVar("_Outcome")


@plan
def with_light(
    steps: MsgGenerator[_Outcome], bench: Bench, step: Step | None = None
) -> MsgGenerator[_Outcome]:
    """Run a plan with the bench staged, so that its light goes off however the plan ends.

    With a `step`, the bench is first brought to that setting and lit, ready for a stock plan.
    """

    def lit() -> MsgGenerator[_Outcome]:
        try:
            if step is not None:
                yield from prepare_step(bench, step)
            return (yield from steps)
        except FailedStatus as failure:
            if isinstance(failure.__cause__, BoSpsError):  # it explains itself; the status does not
                raise failure.__cause__ from None
            raise

    return (yield from bpp.stage_wrapper(lit(), [bench]))


@plan
def prepare_step(bench: Bench, step: Step) -> MsgGenerator[None]:
    """Bring the bench to a step's setting, and switch the light on. Use it inside `with_light`."""
    place = bench.spot.find(step.spot)
    yield from mount(bench, on_back=step.probe == "back", turned=step.turned)
    if bench.spot.place is not place:
        # The last step's power might burn the sample at this spot, or the operator's hand.
        yield from bps.mv(bench.pump.enabled, 0)
        if bench.spot.axis is None:
            yield from bps.mv(bench.probe.enabled, 0)
            yield from bps.input_plan(
                f"The lasers are off. Put in the spot {place.name!r}, then press Enter. "
            )
        yield from bps.mv(bench.spot, place.name)
    yield from bps.mv(
        *(bench.offset, tuple(1e6 * length for length in step.offset)),
        *(bench.generator.frequency, step.frequency),
        *(bench.pump.power, step.power or bench.pump.usual_power),
        *(bench.pwa.averaging, step.duration),
        *(bench.pwa.target_snr, step.snr or 0),
        *(bench.pwa.channel, bench.description.pwa.input - 1),
    )
    yield from bps.mv(bench.probe.enabled, 1, bench.generator.enabled, 1)
    yield from bps.mv(bench.pump.enabled, 1)


@plan
def take_waveform(bench: Bench, step: Step, index: int = -1) -> MsgGenerator[dict[str, Any]]:
    """Measure one step as one event of an open run, inside `with_light`. Returns its values.

    `index` is the step's place in the run's recipe, if it has one.
    """
    yield from bps.checkpoint()
    yield from prepare_step(bench, step)
    yield from bps.mv(bench.step, index)
    devices: list[Any] = [
        bench.pwa,
        bench.offset,
        bench.spot,
        bench.pump,
        bench.probe,
        bench.generator,
        bench.step,
    ]
    readings = yield from bps.trigger_and_read(devices)
    yield from bps.checkpoint()  # so that a pause from here on does not take it again
    return {key: reading["value"] for key, reading in (readings or {}).items()}


def in_background(work: Callable[[], _Outcome]) -> MsgGenerator[_Outcome]:
    """Compute on another thread, so that the RunEngine can still pause and Ctrl-C still works."""
    future: Future[_Outcome] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    while not future.done():
        yield from bps.checkpoint()
        yield from bps.sleep(0.02)
    return future.result()
