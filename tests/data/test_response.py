"""The response from records of the pump, against the pump of an instrument given in closed form."""

import numpy as np
import pytest

from bo_sps_bluesky import InputError, Sample
from bo_sps_bluesky.data import Waveform
from bo_sps_bluesky.data._response import with_response
from bo_sps_bluesky.data.internal import Response

LADDER = (9e6 / 3.0 ** np.arange(0, 13.1, 0.5))[::-1].tolist()
FINE = 16 * 1024


def gain(hertz):
    s = 1j * hertz
    return s / (s + 1) / (1 + 1.2 * s / 1e8 + (s / 1e8) ** 2)


def recorded(hertz, shift=0):
    time = (np.arange(FINE) + 0.5) / FINE
    half = np.exp(-500 / hertz)
    warmth = 1 - np.exp(-1e3 * time / hertz) / (1 + half)
    light = np.roll((time < 0.5) * (1 - 0.02 * warmth), shift)
    spectrum = np.fft.rfft(light) * gain(hertz * np.arange(FINE // 2 + 1))
    return np.fft.irfft(spectrum).reshape(1024, -1).mean(axis=1)


@pytest.fixture(scope="module")
def response():
    rng = np.random.default_rng(0)
    records = [
        rng.uniform(1, 2) * recorded(hertz, rng.integers(FINE)) + rng.normal() for hertz in LADDER
    ]
    return Response.from_dict(Response.from_records(LADDER, records).to_dict())


@pytest.mark.parametrize("hertz", [10, 110, 2e3, 1e5, 1e6, 5e6, 9e6])
def test_pump_at_any_frequency_follows_from_records_of_any_gain_and_delay(response, hertz):
    n = np.arange(1, 40)
    found, true = (np.fft.rfft(each)[n] for each in (response.pump(hertz, 1024), recorded(hertz)))
    found *= abs(true[0] / found[0]) * np.exp(1j * n * np.angle(true[0] / found[0]))
    assert np.abs(found - true).max() < 2e-4 * abs(true[0])
    assert np.abs(found - true)[1::2].max() < 2e-5 * abs(true[0])


def test_damaged_tables_and_coarse_records_are_refused(response):
    with pytest.raises(InputError, match="a row for each frequency"):
        response.replace(transfer=response.transfer[1:])
    with pytest.raises(InputError, match="at least 128 filled bins"):
        Response.from_records([1, 3], [np.ones(64)] * 2)


def test_noise_of_the_response_is_counted_and_makes_no_even_harmonics():
    square, rng = np.repeat([1.0, 0.0], 512), np.random.default_rng(0)
    response = Response.from_records([1e3, 3e3, 9e3], square + rng.normal(0, 1e-3, (3, 1024)))
    fundamentals = np.fft.rfft(square + rng.normal(0, 1e-3, (2000, 1024)))[:, 1]
    scatter = np.std(np.abs(fundamentals)) / np.abs(fundamentals).mean()
    assert response.noise == pytest.approx(scatter, rel=0.1)
    assert np.count_nonzero(response.even) <= 2
    given = Waveform(frequency=3e3, spot=8e-6, time=np.arange(1024) / 1024, signal=square)
    (completed,), _ = with_response([given], Sample(layer=[{"material": "silicon"}]), response)
    assert 1e-3 < completed.pump_noise < 3e-3


def test_gain_between_the_lowest_records_is_not_noisier_than_elsewhere():
    """An error of 0.03 % at 10 Hz shifts a polymer's diffusivity by 0.5 %."""
    rng, square, errors = np.random.default_rng(0), np.repeat([1.0, 0], 512), []
    for _ in range(20):
        response = Response.from_records(LADDER, square + rng.normal(0, 2e-4, (len(LADDER), 1024)))
        hertz = np.array([np.geomspace(6, 16, 10), np.geomspace(60, 6000, 10)])
        errors.append(np.abs(response.gain(hertz) / response.gain(3 * hertz) - 1))
    lowest, others = np.sqrt(np.mean(np.square(errors), axis=(0, 2)))
    assert lowest < others
