"""Injection and the search of the full bank, beside bilby with gwpy, and PyCBC's filter."""

import statistics
import tempfile
from pathlib import Path

from benchmarks.common import measure
from benchmarks.common.events import CACHE, F_HIGH, RATE, Event, curve
from chirpmark.campaign.plan import Campaign
from chirpmark.config import parse_config
from chirpmark.detectors.spans import frame_span
from chirpmark.event.detect import ensure_bank
from chirpmark.formats import frames
from chirpmark.search.bank import read_bank
from chirpmark.search.pipeline import search

EVENTS = [
    Event(f"search-{n}", masses, 14) for n, masses in enumerate([(1.3, 1.1), (2, 1.4), (3, 2)])
]
CAMPAIGN = Campaign(parse_config({"name": "benchmark"}))
SAMPLED_TEMPLATES = 20


def inject(event: Event, folder: Path) -> None:
    span = frame_span(event.window, CAMPAIGN.inject.search_duration_s)
    frames.write_observations(folder, event.observations(), *span)


def find(event: Event, folder: Path, bank_file: Path) -> None:
    observations = frames.read_observations(folder, event.detectors)
    thresholds = {"network_snr": 12, "second_snr": 5.5, "series_rate": 2048}
    search(observations, read_bank(bank_file), event.window, f_low=20, f_high=F_HIGH, **thresholds)


def plain_injection(event: Event, folder: Path) -> None:
    network = bilby.gw.detector.InterferometerList(event.detectors)
    network.set_strain_data_from_power_spectral_densities(RATE, 512, int(event.time) - 508)
    generator = bilby.gw.WaveformGenerator(
        512,
        RATE,
        frequency_domain_source_model=bilby.gw.source.lal_binary_black_hole,
        waveform_arguments={"waveform_approximant": "IMRPhenomD"},
    )
    network.inject_signal(event.source(), waveform_generator=generator)
    for ifo in network:
        series = ifo.strain_data.to_gwpy_timeseries()
        series.psd(4, method="median")
        series.name = f"{ifo.name}:STRAIN"
        series.write(folder / f"plain-{ifo.name}.gwf")


def plain_filter(folder: Path, bank_file: Path) -> float:
    """CPU seconds for the bank in three detectors, scaled up from a few templates."""
    bank = read_bank(bank_file)
    observation = frames.read_observations(folder, ["H1"])["H1"]
    strain = pycbc.types.TimeSeries(observation.strain.values * pycbc.DYN_RANGE_FAC, 1 / RATE)
    strain.resize(512 * RATE)
    data = strain.astype("float32").to_frequencyseries()
    values = observation.psd(data.sample_frequencies.numpy()) * pycbc.DYN_RANGE_FAC**2
    psd = pycbc.types.FrequencySeries(values.astype("float32"), data.delta_f)

    def one(mass_1: float, mass_2: float, chi_1: float, chi_2: float) -> None:
        template = pycbc.waveform.get_waveform_filter(
            pycbc.types.zeros(len(data), "complex64"),
            mass1=mass_1,
            mass2=mass_2,
            spin1z=chi_1,
            spin2z=chi_2,
            approximant="SPAtmplt",
            delta_f=data.delta_f,
            f_lower=20,
        )
        for _ in range(3):
            pycbc.filter.matched_filter(template, data, psd, 20, F_HIGH)

    sample = bank[:: len(bank) // SAMPLED_TEMPLATES]
    return len(bank) * statistics.median(measure.cpu(one, *row) for row in sample)


if __name__ == "__main__":
    bank_file = ensure_bank(CAMPAIGN.bank, map(curve, EVENTS[0].detectors), CACHE)
    with tempfile.TemporaryDirectory() as scratch:
        folder, injecting, searching = Path(scratch), [], []
        for event in EVENTS:
            injecting.append(measure.cpu(inject, event, folder))
            searching.append(measure.cpu(find, event, folder, bank_file))
        print(f"injection and frames: {statistics.median(injecting):.1f} CPU-s (target 3)")
        print(
            f"search, {len(read_bank(bank_file))} templates: "
            f"{statistics.median(searching):.1f} CPU-s (target 10)"
        )
        print(f"peak memory: {measure.peak_gb():.2f} GB (target 2)")

        # Imported only now, to keep them out of our memory and their own time.
        import bilby
        import gwpy.timeseries  # noqa: F401
        import pycbc.filter
        import pycbc.waveform

        bilby.core.utils.logger.setLevel("ERROR")
        print(f"bilby and gwpy: {measure.cpu(plain_injection, EVENTS[0], folder):.1f} CPU-s")
        print(f"PyCBC, from a sample: {plain_filter(folder, bank_file):.0f} CPU-s")
