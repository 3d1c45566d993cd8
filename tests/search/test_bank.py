import numpy as np
import pycbc.filter
import pycbc.types
import pytest
from simulation import F_HIGH, F_LOW, PSD
from test_search import pycbc_waveform

from chirpmark.detectors.noise import Psd
from chirpmark.runtime import seeds
from chirpmark.search.bank import BankSpec, build, checksum, read_bank
from chirpmark.search.region import Region


def bank_of(region, psd, band, path):
    build(BankSpec(region, psd, *band, 0.97), path)
    return read_bank(path)


@pytest.mark.parametrize(
    ("chirp_mass", "ratio", "spin"), [((2.3, 2.35), 0.8, 0.05), ((40.0, 70.0), 0.3, 0.99)]
)
def test_the_last_digits_of_its_inputs_do_not_change_a_bank(tmp_path, chirp_mass, ratio, spin):
    """Processors differ in them."""
    noise = 1 + 1e-14 * seeds.stream("rounding").normal(size=len(PSD.values))
    nudged = tuple(np.nextafter(chirp_mass, np.inf)), Psd(PSD.frequencies, PSD.values * noise)
    first, second = (
        bank_of(Region((1, 400), span, ratio, (-spin, spin)), psd, (F_LOW, F_HIGH), tmp_path / "b")
        for span, psd in ((chirp_mass, PSD), nudged)
    )
    assert len(first) > 10
    assert checksum(first) == checksum(second) != checksum(first[1:])


def test_a_bank_of_black_holes_covers_large_spins_by_pycbcs_matches(tmp_path):
    region = Region((1, 1000), (35, 50), 0.05, (-0.99, 0.99))
    bank = bank_of(region, PSD, (20, 512), tmp_path / "bank.hdf5")
    psd = pycbc.types.FrequencySeries(PSD(np.arange(1025) / 2), 0.5)
    templates = [pycbc_waveform("IMRPhenomD", row, 2, 20, 1025) for row in bank]
    signals = region.draw_signals(40, seeds.stream("black holes"))
    assert np.abs(signals[:, 2]).max() > 0.95
    best = [
        max(pycbc.filter.match(signal, each, psd, 20, 512)[0] for each in templates)
        for signal in (pycbc_waveform("IMRPhenomD", row, 2, 20, 1025) for row in signals)
    ]
    assert np.sort(best)[1] > 0.97
    assert min(best) > 0.93
