"""Redirected output on Windows is in a code page that lacks most of our symbols."""

import io
import os
import subprocess
import sys

import pytest

from bo_sps_bluesky.core import spell_out_unprintable


def printed(text, encoding, monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr(sys, "stdout", stream)
    spell_out_unprintable()
    print(text, end="")
    return stream.buffer.getvalue().decode(encoding)


@pytest.mark.parametrize(
    ("encoding", "expected"),
    [
        ("cp1252", r"8 × 9 µm ± 2sigma, 10^4 W/m², Deltalambda \u6c34"),
        ("cp437", r"8 x 9 µm ± 2σ, 10^4 W/m², Deltalambda \u6c34"),
        ("ascii", r"8 x 9 um +/- 2sigma, 10^4 W/m^2, Deltalambda \u6c34"),
        ("utf-8", "8 × 9 µm ± 2σ, 10⁴ W/m², Δλ 水"),
    ],
)
def test_only_what_a_code_page_lacks_is_spelt_out(encoding, expected, monkeypatch):
    assert printed("8 × 9 µm ± 2σ, 10⁴ W/m², Δλ 水", encoding, monkeypatch) == expected


def test_a_script_needs_do_nothing_for_it():
    script = "from bo_sps_bluesky import InputError; print(InputError('2\\u03c3'))"
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    output = subprocess.check_output([sys.executable, "-c", script], env=environment)
    assert output.splitlines() == [b"2sigma"]
