"""Jobs that search. They see frames and time windows, and never the truth."""

import shutil
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path

from chirpmark.aliases import Array
from chirpmark.campaign import inputs, ledger
from chirpmark.campaign.plan import Campaign
from chirpmark.detectors.noise import Psd, network_psd
from chirpmark.formats import frames
from chirpmark.runtime.files import fingerprint
from chirpmark.search.bank import BankSpec, Region, read_bank
from chirpmark.search.coinc import write_coinc
from chirpmark.search.pipeline import search


def bank_spec(campaign: Campaign, curves: Iterable[Psd]) -> BankSpec:
    config, population = campaign.config, campaign.config.population
    lightest, heaviest = population.mass_msun
    region = Region(population.mass_msun, campaign.chirp_mass, lightest / heaviest, population.spin)
    psd = network_psd(curves, config.f_high_hz)
    return BankSpec(region, psd, config.f_low_hz, config.f_high_hz, config.search.min_match)


def ensure_bank(campaign: Campaign) -> Path:
    return bank_spec(campaign, inputs.read_noise(campaign).values()).ensure(campaign.cache)


def _forget(event: Path) -> None:
    """All that followed from an earlier trigger."""
    for stale in event.iterdir():
        if stale.stem != "inject" and stale.suffix != ".lock":
            shutil.rmtree(stale) if stale.is_dir() else stale.unlink()


def _alert(event: Path, injected: ledger.Record) -> ledger.Record:
    _forget(event)
    return {"alert": {"ranked": injected["detectors"], "window": injected["window"]}}


def _search(
    campaign: Campaign, event: Path, bank: Array, folder: Path, injected: ledger.Record
) -> ledger.Record:
    _forget(event)
    config, thresholds = campaign.config, campaign.config.search
    observations = frames.read_observations(folder, injected["detectors"])
    trigger, series = search(
        observations,
        bank,
        injected["window"],
        f_low=config.f_low_hz,
        f_high=config.f_high_hz,
        network_snr=thresholds.network_snr,
        second_snr=thresholds.second_snr,
        series_rate=thresholds.snr_series_rate_hz,
    )
    if not trigger.passes(thresholds.network_snr, thresholds.second_snr):
        return {"status": "missed", "trigger": trigger.to_json()}
    psds = {name: observation.psd for name, observation in observations.items()}
    write_coinc(event / "coinc.xml", trigger, series, psds, config.f_high_hz)
    return {"trigger": trigger.to_json()}


def search_batch(campaign: Campaign, ids: Sequence[int], batch_frames: Path) -> None:
    """With a precessing family, as in the paper, every injection goes on with just its window."""
    records = {injection: ledger.require(campaign.event(injection), "inject") for injection in ids}
    usable = {
        injection: record for injection, record in records.items() if record["status"] == "ok"
    }
    if campaign.family.precessing:
        for injection, injected in usable.items():
            event = campaign.event(injection)
            ledger.once(event, "search", injected["key"], partial(_alert, event, injected))
        return
    path = ensure_bank(campaign)
    bank = read_bank(path)
    for injection, injected in usable.items():
        event, folder = campaign.event(injection), frames.event_folder(batch_frames, injection)
        key = fingerprint(injected["key"], campaign.settings("search"), path.name)
        work = partial(_search, campaign, event, bank, folder, injected)
        ledger.once(event, "search", key, work, ["coinc.xml"])
