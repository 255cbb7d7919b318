"""Prints, as JSON, what static analysis cannot see of the package that is first on the path."""

import json
from typing import Literal, get_args, get_origin

import typer

from bo_sps_bluesky.cli._app import app
from bo_sps_bluesky.sim import simulated_bench


def choices(annotation):
    return get_args(annotation) if get_origin(annotation) is Literal else ()


def commands():
    return {
        name: [
            {
                "flags": [*each.opts, *each.secondary_opts],
                "is_argument": each.param_type_name == "argument",
                "required": each.required,
                "repeats": each.multiple or each.nargs == -1,
                "is_switch": getattr(each, "is_flag", False),
                "choices": choices(each.type_descriptor.annotation),
            }
            for each in command.params
        ]
        for name, command in typer.main.get_command(app).commands.items()
    }


def signals(device, path):
    for name in getattr(device, "component_names", ()):
        yield f"{path}.{name}", getattr(device, name).name
        yield from signals(getattr(device, name), f"{path}.{name}")


def bench_signals():
    bench, found = simulated_bench(), {}
    for role in ("pump", "probe", "generator", "pwa", "offset", "spot", "sample_stage"):
        found |= {role: getattr(bench, role).name, **dict(signals(getattr(bench, role), role))}
    bench.close()
    return found


if __name__ == "__main__":
    print(json.dumps({"commands": commands(), "signals": bench_signals()}))
