"""From frames to a trigger and its ``coinc.xml``."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from chirpmark.aliases import Array, Interval
from chirpmark.detectors.noise import Psd, network_psd
from chirpmark.event.settings import BankSettings, SearchSettings
from chirpmark.formats.records import Observation, Trigger
from chirpmark.search.bank import BankSpec
from chirpmark.search.coinc import write_coinc
from chirpmark.search.pipeline import search
from chirpmark.search.region import Region

ANY_MASS = (0.4, 2000.0)
COINC = "coinc.xml"


def ensure_bank(settings: BankSettings, psds: Iterable[Psd], cache: Path) -> Path:
    region = Region(
        settings.mass or ANY_MASS, settings.chirp_mass, settings.min_mass_ratio, settings.spin
    )
    psd = network_psd(psds, settings.band[1])
    return BankSpec(region, psd, *settings.band, settings.min_match).ensure(cache)


def detect(
    settings: SearchSettings,
    observations: Mapping[str, Observation],
    bank: Array,
    window: Interval,
    folder: Path,
) -> tuple[Trigger, bool]:
    """The best trigger, and whether it passes. Only then is it written into `folder`."""
    f_low, f_high = settings.bank.band
    trigger, series = search(
        observations,
        bank,
        window,
        f_low=f_low,
        f_high=f_high,
        network_snr=settings.network_snr,
        second_snr=settings.second_snr,
        series_rate=settings.series_rate,
    )
    if passes := trigger.passes(settings.network_snr, settings.second_snr):
        psds = {name: observation.psd for name, observation in observations.items()}
        write_coinc(folder / COINC, trigger, series, psds, f_high)
    return trigger, passes
