"""Does the population's cut on optimal SNR explain the truth's rank in ln Λ among quiet events?

    python -m benchmarks.validation.snr_cut RESULTS [PUBLISHED ...]

No prior knows that cut, so the truth is a draw from just the part of its posterior that passes it.
The ranks of such samples among all predict the truth's. RESULTS is a run with its events, and any
other folders are campaigns of the same population, whose ranks are tested too.
"""

import contextlib
import sys
from pathlib import Path

import bilby
import numpy as np
import pandas as pd
from scipy.stats import kstest

from chirpmark.campaign import inputs
from chirpmark.campaign.plan import Campaign
from chirpmark.config.stored import config_of
from chirpmark.detectors.noise import OptimalSnr
from chirpmark.event.sample import RESULT
from chirpmark.runtime.files import read_json
from chirpmark.statistics.tables import Tables

QUIET_SNR, SAMPLES = 14, 300


def quiet_ranks(folder: Path) -> pd.Series:
    tables = Tables.read(folder)
    snr = tables.injections.set_index("id")["network_snr"]
    ranks = tables.credible_levels.set_index("id")["log_likelihood"].dropna()
    return ranks[snr[ranks.index] < QUIET_SNR]


def predicted_ranks(folder: Path) -> np.ndarray:
    """A row for each quiet event: evenly spaced quantiles of its predicted rank."""
    config, ids = config_of(read_json(folder / "config.json")["config"]), quiet_ranks(folder).index
    with contextlib.chdir(folder.resolve().parents[1]):
        campaign, rows = Campaign(config), []
        place, draw = campaign.workspace, campaign.draw
        snr = OptimalSnr(draw.model, inputs.read_noise(place), *draw.inputs.noise.band)
        for each in ids:
            posterior = bilby.read_in_result(place.event(each) / RESULT).posterior
            ranks, some = posterior["log_likelihood"].rank(pct=True), posterior[:SAMPLES]
            passes = [snr(row) > draw.min_network_snr for row in some.to_dict("records")]
            if any(passes):
                rows.append(np.quantile(ranks[:SAMPLES][passes], np.linspace(0.01, 0.99, 50)))
    return np.array(rows)


if __name__ == "__main__":
    bilby.core.utils.logger.setLevel("ERROR")
    folders = list(map(Path, sys.argv[1:]))
    predicted = predicted_ranks(folders[0])
    print(f"{len(predicted)} posteriors predict a mean rank of {predicted.mean():.3f}")
    for folder in folders:
        ranks = quiet_ranks(folder)
        print(
            f"{folder.name}: {len(ranks)} ranks, of mean {ranks.mean():.3f} ± {ranks.sem():.3f}; "
            f"KS p = {kstest(ranks, 'uniform').pvalue:.2g} against uniform ranks, and "
            f"{kstest(ranks, predicted.ravel()).pvalue:.2g} against those predicted"
        )
