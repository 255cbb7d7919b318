"""One description for measurements that are fitted together, whatever their order."""

import json
from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

from ...core import InputError
from ...data import Measurement
from ...physics import Sample
from ...physics.internal import BENCH, Parameterised
from .._objective.space import moved_to

_T = TypeVar("_T")


def _refusal(what: str) -> InputError:
    return InputError(
        f"these measurements differ in {what}, so they cannot be fitted together: "
        "give one sample for all of them"
    )


def _agreed(what: str, choices: Iterable[_T]) -> _T | None:
    """The one choice that was made, if any."""
    made = set(choices) - {None}
    if len(made) > 1:
        raise _refusal(what)
    return next(iter(made), None)


def _shared_tables(
    owner: str, tables: Sequence[Parameterised], separate: set[str]
) -> list[Parameterised]:
    """One layer, or the bench, of each measurement, with the same things done to it in all."""
    # Starts come from one table, since a mixture of two tensors need not be positive definite.
    ranked = sorted(tables, key=lambda t: (-len(t.fit), json.dumps(t.to_dict(), sort_keys=True)))
    fit = tuple(dict.fromkeys(key for table in ranked for key in table.fit))
    shared: dict[str, Any] = {"fit": fit, "constraints": {}, "bounds": {}}
    for key in sorted({key for table in tables for key in table.constraints}):
        formulas = (table.constraints.get(key) for table in tables)
        _agreed(f"the constraint on {owner}.{key}", (f and f.replace(" ", "") for f in formulas))
        if key in fit:
            raise _refusal(f"whether {owner}.{key} is fitted or follows from a constraint")
        shared["constraints"][key] = next(
            t.constraints[key] for t in ranked if key in t.constraints
        )
    shared |= {key: ranked[0].parameters()[key] for key in fit if f"{owner}.{key}" not in separate}
    for key in sorted({key for table in tables for key in table.bounds}):
        lows, highs = zip(*(t.bounds[key] for t in tables if key in t.bounds), strict=True)
        if max(lows) >= min(highs):
            raise _refusal(f"the bounds of {owner}.{key}, which do not overlap")
        shared["bounds"][key] = max(lows), min(highs)
        if key in shared:
            shared[key] = min(max(shared[key], max(lows)), min(highs))
    if owner != BENCH:
        for key in ("assume", "frame"):
            shared[key] = _agreed(f"{owner}'s {key}", (getattr(table, key) for table in tables))

    # An input that they share is one variable, with the largest uncertainty stated for it.
    widest: dict[str, float | str] = {}
    for key, value in tables[0].parameters().items():
        stating = [table for table in ranked if key in table.uncertainty]
        is_shared = all(table.parameters()[key] == value for table in tables)
        if stating and is_shared and f"{owner}.{key}" not in separate:
            widest[key] = max(stating, key=lambda t: t.half_widths()[key]).uncertainty[key]
    return [table.replace(**shared, uncertainty=table.uncertainty | widest) for table in tables]


def _shared_samples(samples: Sequence[Sample]) -> list[Sample]:
    layouts = {(s.flux, tuple(s.tables()), frozenset(s.parameters())) for s in samples}
    if len(layouts) > 1:
        raise _refusal("their layers or flux")
    options = [sample.options for sample in samples]
    for key in ("loss", "refine_inputs"):
        _agreed(f"options.{key}", (getattr(each, key) for each in options))
    if options[0].loss == "paper":
        _agreed("options.window", (each.window for each in options))
    separate = {name for each in options for name in each.separate}
    # What one run fits of its bench says nothing of the bench of another.
    bench_fits = [key for sample in samples for key in sample.bench.fit]
    separate |= {f"{BENCH}.{key}" for key in bench_fits if bench_fits.count(key) < len(samples)}
    correlations = {tuple(sorted(c.between)): c for sample in samples for c in sample.correlations}
    for pair in correlations:
        stated = (c for s in samples for c in s.correlations if set(c.between) == set(pair))
        _agreed(f"the correlation of {' and '.join(pair)}", (c.coefficient for c in stated))
    common = {
        "separate": tuple(sorted(separate)),
        "window": min(each.window for each in options),
        "check_offsets": all(each.check_offsets for each in options),
        "leak": any(each.leak for each in options) or None,
        "ramp": any(each.ramp for each in options) or None,
        "mains": tuple(sorted({line for each in options for line in each.mains or ()})) or None,
    }
    columns = [
        _shared_tables(owner, [sample.tables()[owner] for sample in samples], separate)
        for owner in samples[0].tables()
    ]
    return [
        sample.replace(
            layers=layers,
            bench=bench,
            correlations=tuple(correlations.values()),
            options=sample.options.replace(**common),
        )
        for sample, (*layers, bench) in zip(samples, zip(*columns, strict=True), strict=True)
    ]


def reconcile(measurements: Sequence[Measurement]) -> tuple[tuple[Measurement, ...], list[str]]:
    """The measurements with what any of them fits, ties or bounds applied to all, and a note.

    Raises InputError where their samples contradict each other.
    """
    given = [measurement.sample for measurement in measurements]
    if all(sample == given[0] for sample in given):
        return tuple(measurements), []
    samples = _shared_samples(given)
    added = [name for name in samples[0].fitted() if any(name not in s.fitted() for s in given)]
    note = f"Only some of the measurements fit {', '.join(added)}, so it was fitted for all."
    return tuple(map(moved_to, measurements, samples)), [note] if added else []
