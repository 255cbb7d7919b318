import pytest

from bo_sps_bluesky.core import InputError, to_number, with_prefix


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        *((f"8{space}{prefix}m", "m", 8e-6) for prefix in "uµμ" for space in ("", " ", "\xa0")),
        ("−40 microns", "m", -4e-5),
        ("2.44 MJ/(m³ K)", "J/(m³ K)", 2.44e6),
        ("2.44 J/cm3/K", "J/(m³ K)", 2.44e6),
        ("3 W m-1 K-1", "W/(m K)", 3),
        ("3 W/(m·K)", "W/(m K)", 3),
        ("110 MW/m**2/K", "W/(m² K)", 1.1e8),
        ("0.5 turn", "degree", 180),
        ("30°", "degree", 30),
        ("5 %", "", 0.05),
        ("1e3", "Hz", 1000),
    ],
)
def test_quantity_is_read_however_it_is_spelt(text, unit, value):
    assert to_number(text, unit) == value


@pytest.mark.parametrize(
    ("text", "unit", "message"),
    [
        ("3 rad/s", "Hz", "cannot be converted"),
        ("5 %", "degree", "cannot be converted"),
        ("3 W/mK", "W/(m K)", r"cannot be converted to W/\(m K\)"),
        ("1,5 um", "m", "write decimals with a point"),
        ("1 m^9^9^9", "m", "not a known unit"),
        ("1 000 Hz", "Hz", "not a known unit"),
        ("20 degC", "K", "not a known unit"),
        ("um", "m", "not a number"),
        ("1e999 m", "m", "finite"),
    ],
)
def test_doubtful_quantity_is_refused(text, unit, message):
    with pytest.raises(InputError, match=message):
        to_number(text, unit)


@pytest.mark.parametrize(
    ("value", "text"), [(4e-5, "40 µm"), (0, "0 m"), (-1e-3, "-1 mm"), (999.99, "1 km")]
)
def test_value_is_shown_with_a_prefix(value, text):
    assert with_prefix(value, "m") == text
