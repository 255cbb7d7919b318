"""Finding runs, and saying in a line what each is."""

import datetime
import re
from typing import Any

from tiled.queries import Comparison, Eq, Like

from ...core import InputError
from ...data import Streams
from ...data.internal import DATA_STREAMS, RunHeader
from .._runs.documents import Document
from .._runs.journal import is_interrupted
from .._runs.parts import whole_name
from .._runs.stored import metadata_of

When = str | float | datetime.date
_SHORTEST_UID = 5


class NoSuchRunError(InputError, KeyError):
    """No run, or more than one, goes by this key."""

    def __str__(self) -> str:
        return str(self.args[0])


def find(runs: Any, key: Any) -> Any:
    """A run by uid or its start, by scan_id, or counted back from the latest, which is -1."""
    if hasattr(key, "documents"):  # a run already, which saves a request
        return key
    if isinstance(key, str):
        is_uid = len(key) >= _SHORTEST_UID and re.fullmatch(r"[0-9a-zA-Z-]+", key)
        found = runs.search(Like("start.uid", f"{key}%")).values()[:2] if is_uid else []
        if not found and re.fullmatch(r"-?[0-9]{1,15}", key):
            return find(runs, int(key))
        found = found or runs.search(Eq("start.uid", key)).values()[:2]
        if len(found) > 1:
            raise NoSuchRunError(f"more than one uid starts with {key!r}: give more of it")
    elif not hasattr(key, "__index__"):
        raise NoSuchRunError(f"a run goes by its uid, its scan_id or -1, not by {key!r:.60}")
    elif key < 0:
        found = [runs[int(key)]] if -key <= len(runs) else []
    else:
        same_id = runs.search(Eq("start.scan_id", int(key)))
        found = [same_id.values().last()] if len(same_id) else []
    if not found:
        raise NoSuchRunError(
            f"there is no run {key!r:.60}: give -1 for the latest, a scan_id, or at least "
            f"{_SHORTEST_UID} characters of a uid. `bo-sps runs` lists them"
        )
    return found[0]


def _timestamp(when: When, name: str) -> float:
    """A day alone stands for its start, or as `until` for its end. Times are local."""
    try:
        if isinstance(when, str):
            text = when.strip()
            when = (datetime.date if len(text) <= 10 else datetime.datetime).fromisoformat(text)
        if isinstance(when, datetime.datetime):
            return when.timestamp()
        if isinstance(when, datetime.date):
            moment = datetime.time.max if name == "until" else datetime.time.min
            return datetime.datetime.combine(when, moment).timestamp()
        return float(when)
    except (ValueError, TypeError, OverflowError):
        raise InputError(
            f"{name}: {when!r:.40} is not a date such as 2025-03-31 or 2025-03-31T14:30"
        ) from None


def select(
    runs: Any,
    *,
    sample: str | None = None,
    operator: str | None = None,
    plan: str | None = None,
    since: When | None = None,
    until: When | None = None,
) -> list[Any]:
    """The runs that match all that is given, oldest first."""
    for key, text in (("sample.name", sample), ("operator", operator), ("plan_name", plan)):
        if text is not None:
            runs = runs.search(Eq(f"start.{key}", text))
    for name, comparison, when in (("since", "ge", since), ("until", "le", until)):
        if when is not None:
            runs = runs.search(Comparison(comparison, "start.time", _timestamp(when, name)))
    return sorted(runs.values(), key=lambda run: run.metadata["start"]["time"])


def campaign_runs(runs: Any, name: str) -> dict[tuple[float, ...], Any]:
    """The latest whole run at each point of a campaign."""
    found = runs.search(Eq("start.campaign.name", name)).search(Eq("stop.exit_status", "success"))
    return {
        tuple(run.start["campaign"]["point"]): run
        for run in sorted(found.values(), key=lambda run: run.start["time"])
        # RE.stop() ends a run early, and still calls it a success.
        if run.stop["num_events"].get(Streams.WAVEFORMS, 0) >= run.start["num_points"]
    }


def highest_scan_id(runs: Any) -> int:
    """Zero in an empty catalog. Imported runs bring their own, so it need not be the last."""
    highest = 0
    while len(higher := runs.search(Comparison("gt", "start.scan_id", highest))):
        scan_id = higher.values().last().metadata["start"]["scan_id"]
        if not isinstance(scan_id, int) or scan_id <= highest:
            break
        highest = scan_id
    return highest


def _events_so_far(run: Any) -> int:
    streams = (node.base for name, node in run.items() if whole_name(name) in DATA_STREAMS)
    tables = (stream["internal"] for stream in streams if "internal" in stream)
    return sum(table.read(["seq_num"])["seq_num"].nunique() for table in tables)


def summarise(run: Any) -> Document:
    """What `bo-sps runs` shows of a run."""
    metadata = metadata_of(run)
    start, stop = metadata["start"], metadata.get("stop") or {}
    counts = stop.get("num_events", {})
    moment = datetime.datetime.fromtimestamp(start["time"]).astimezone()
    return {
        "uid": start["uid"],
        "scan_id": start.get("scan_id"),
        "time": moment.isoformat(timespec="seconds"),
        "sample": RunHeader.sample_name(start),
        "operator": start.get("operator"),
        "plan": start.get("plan_name"),
        "kind": RunHeader.kind_of(start),
        "simulated": RunHeader.is_simulated(start),
        "events": sum(counts.get(name, 0) for name in DATA_STREAMS)
        if stop
        else _events_so_far(run),
        "exit_status": stop.get("exit_status"),
        "interrupted": is_interrupted(stop),
    }
