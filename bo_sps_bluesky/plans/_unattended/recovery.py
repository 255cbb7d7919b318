"""Repeating a point after the link to an instrument has failed. No other error is retried."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import bluesky.plan_stubs as bps
import bluesky.preprocessors as bpp
from bluesky.utils import FailedStatus, IllegalMessageSequence, Msg, MsgGenerator, short_uid

from ...core import BoSpsError
from ...devices import Bench
from ...devices.internal import LinkError, calling_engine, is_lost_link
from .._engine import on_another_thread

_Outcome = TypeVar("_Outcome")
ENDING = ("aborting", "stopping", "halting")
"""The states of a RunEngine that has been told to end its plan."""
WAITS: tuple[float, ...] = (0, 1, 2, 4, 8, 15, 30, 60)
"""Seconds before each attempt to reconnect."""


def cause_of(error: BaseException) -> BaseException:
    """The error itself, without the RunEngine's wrapping."""
    return error.__cause__ if isinstance(error, FailedStatus) and error.__cause__ else error


def _with_earlier(error: BaseException) -> Iterator[BaseException]:
    """An error, and those of ours that it replaced while the plan was cleaning up."""
    yield cause_of(error)
    earlier = error.__context__
    while earlier is not None:
        if isinstance(cause_of(earlier), BoSpsError):
            yield cause_of(earlier)
        earlier = earlier.__context__


def _noting_errors(
    steps: MsgGenerator[_Outcome], errors: list[BaseException]
) -> MsgGenerator[_Outcome]:
    """Note each error that the RunEngine throws into a plan, since a later one may replace it."""
    step: Callable[[Any], Any] = steps.send
    given = None
    while True:
        try:
            message = step(given)
        except StopIteration as end:
            return end.value
        try:
            step, given = steps.send, (yield message)
        except GeneratorExit:
            steps.close()
            raise
        except BaseException as error:
            errors.append(cause_of(error))
            step, given = steps.throw, error


def _in_own_group(steps: MsgGenerator[_Outcome]) -> MsgGenerator[_Outcome]:
    """A failed status that was never waited for stays in its group, and fails the next wait."""
    group = short_uid("attempt")

    def regrouped(message: Msg) -> Msg:
        if message.kwargs.get("group", group) is None:
            return message._replace(kwargs=message.kwargs | {"group": group})
        return message

    return (yield from bpp.msg_mutator(steps, regrouped))


def _attempt(steps: MsgGenerator[_Outcome]) -> MsgGenerator[tuple[_Outcome] | LinkError]:
    """The outcome, or else the first error if every error was a lost link. Others are raised."""
    errors: list[BaseException] = []
    try:
        return ((yield from _noting_errors(_in_own_group(steps), errors)),)
    except Exception as error:
        # An IllegalMessageSequence is an answer that a plan has asked for, as `has_open_run` does.
        faults = [each for each in errors if not isinstance(each, IllegalMessageSequence)]
        faults += _with_earlier(error)
        engine = calling_engine()
        if engine is None or engine.state in ENDING or not all(is_lost_link(x) for x in faults):
            raise
        first = faults[0]
        return (
            first if isinstance(first, LinkError) else LinkError(f"{type(first).__name__}: {first}")
        )


def _reconnect(bench: Bench, seconds: float) -> MsgGenerator[None]:
    yield from bps.checkpoint()
    yield from bps.sleep(seconds)
    yield from on_another_thread(bench.reconnect)


def with_recovery(
    bench: Bench,
    make_plan: Callable[[], MsgGenerator[_Outcome]],
    retries: int,
    tell: Callable[[str], object],
) -> MsgGenerator[_Outcome]:
    """Run a plan. After a lost link, switch the light off, reconnect, check and repeat it."""
    attempts = 0
    while isinstance(outcome := (yield from _attempt(make_plan())), LinkError):
        if (attempts := attempts + 1) > retries:
            if not retries:
                raise outcome
            raise LinkError(f"{outcome}\nThis point has failed {attempts} times, so the plan ends")
        reason = str(outcome).splitlines()[0].partition(". ")[0]
        for number, seconds in enumerate(WAITS):
            checked = yield from _attempt(_reconnect(bench, seconds))
            if not number:  # only now, since the first attempt is what switches the light off
                tell(f"{reason}. Reconnecting, to take it again (retry {attempts} of {retries}).")
            if not isinstance(checked, LinkError):
                break
        else:
            raise LinkError(f"{checked}\nThe connection was not restored within {sum(WAITS):g} s")
    return outcome[0]
