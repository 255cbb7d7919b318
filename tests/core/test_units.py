import pytest

from bo_sps_bluesky.core import InputError, to_number, with_prefix

CONDUCTIVITY = [
    *("W/mK", "W/m-K", "W/m·K", "W/m K", "W/m*K", "W/m.K", "W/(mK)", "W/m/K", "w/mk", "W/Km"),
    *("Wm-1K-1", "W m⁻¹ K⁻¹", "W·m^-1·K^-1", "W/m°C", "W/(m-K)", "W / m K"),
]
HEAT_CAPACITY = ["J/cm3K", "J/cm³·K", "J/cm^3-K", "J/cc-K", "MJ/m³K", "MJ/m^3K", "MJ m-3 K-1"]
CONDUCTANCE = ["MW/m2K", "MW/m^2-K", "MW/m²K", "MW/m^2 K", "MW/(m2K)", "MWm-2K-1", "MW/m**2K"]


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
        *((f"3 {each}", "W/(m K)", 3) for each in CONDUCTIVITY),
        *((f"2 {each}", "J/(m³ K)", 2e6) for each in HEAT_CAPACITY),
        *((f"5 {each}", "W/(m² K)", 5e6) for each in CONDUCTANCE),
        *((f"2 {each}", "Hz", 2e6) for each in ("MHz", "Mhz", "MHZ", "mhz", "megahertz")),
        *((f"2000 {each}", "m", 2e-7) for each in ("Angstrom", "angstroms", "Å", "A")),
        *((f"8 {each}", "m", 8e-6) for each in ("Microns", "UM")),
        ("2 mHz", "Hz", 2e-3),
        ("2 hz", "Hz", 2),
        ("2 KHz", "Hz", 2e3),
        ("2 W/cmK", "W/(m K)", 200),
        ("2 mW/mK", "W/(m K)", 2e-3),
        ("9 m2K/GW", "m² K/W", 9e-9),
        ("5 mK", "K", 5e-3),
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
        ("3 W/m2K", "W/(m K)", r"cannot be converted to W/\(m K\)"),
        ("3 W/mm", "W/(m K)", "cannot be converted"),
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


def test_units_that_are_read_without_pint_agree_with_it():
    from bo_sps_bluesky.core._units import _USUAL, _literal_factor

    for (given, wanted), factor in _USUAL.items():
        assert factor == pytest.approx(_literal_factor(given, wanted), rel=1e-14, abs=0)
