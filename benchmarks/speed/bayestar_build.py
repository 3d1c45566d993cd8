"""BAYESTAR as `make native-bayestar` builds it, beside the wheel, on a campaign's first events.

    python -m benchmarks.speed.bayestar_build results/NAME PYTHON [COUNT]

PYTHON is that of a checkout with the wheel.
"""

import json
import subprocess
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

import numpy as np
from ligo.skymap import moc
from ligo.skymap.io import read_sky_map

from benchmarks.common import measure
from chirpmark.campaign import ledger
from chirpmark.campaign.plan import Campaign
from chirpmark.campaign.truth import read_truth
from chirpmark.config.stored import config_of
from chirpmark.localization import bayestar, score
from chirpmark.statistics.summary import read_summary

ORDER = 9


def localize(event: Path, f_low: float, output: Path) -> None:
    """Runs in either Python, and prints its cost."""
    approximant = ledger.require(event, "search")["trigger"]["approximant"]
    cpu_s = measure.cpu(bayestar.localize, event / "coinc.xml", output, approximant, f_low)
    print(json.dumps([version("ligo.skymap"), cpu_s]))


def probabilities(skymap: Path) -> np.ndarray:
    density = moc.rasterize(read_sky_map(skymap, moc=True)["UNIQ", "PROBDENSITY"], ORDER)
    return np.asarray(density["PROBDENSITY"] / density["PROBDENSITY"].sum())


def compare(campaign: Campaign, injection: int, other: str, scratch: Path) -> tuple[float, float]:
    event, maps = campaign.event(injection), (scratch / "ours.fits", scratch / "other.fits")
    arguments = ["-m", __spec__.name, "--localize", str(event), str(campaign.config.f_low_hz)]
    (ours, our_cpu), (theirs, their_cpu) = (
        json.loads(subprocess.check_output([python, *arguments, str(output)]))
        for python, output in zip((sys.executable, other), maps, strict=True)
    )
    if ours == theirs:
        sys.exit(f"Both Pythons have ligo.skymap {ours}. Run `make native-bayestar` for this one.")
    moved = np.abs(probabilities(maps[0]) - probabilities(maps[1])).sum() / 2
    truth = read_truth(campaign.workspace).loc[injection].to_dict()
    first, second = (score.score_map(skymap, truth) for skymap in maps)
    changes = ", ".join(f"{name} {first[name] / second[name] - 1:+.1e}" for name in first)
    print(f"{injection}: {our_cpu:.1f} CPU-s against {their_cpu:.1f}; ", end="")
    print(f"probability moved {moved:.1e}; relative changes: {changes}", flush=True)
    return our_cpu, their_cpu


if __name__ == "__main__" and sys.argv[1] == "--localize":
    localize(Path(sys.argv[2]), float(sys.argv[3]), Path(sys.argv[4]))
elif __name__ == "__main__":
    run = Campaign(config_of(read_summary(Path(sys.argv[1]))["config"]))
    found = sorted(int(path.parent.name) for path in run.folder.glob("events/*/bayestar.fits"))
    chosen = found[: int(sys.argv[3]) if sys.argv[3:] else 10]
    with tempfile.TemporaryDirectory() as folder:
        costs = np.mean([compare(run, each, sys.argv[2], Path(folder)) for each in chosen], axis=0)
    print(f"Mean of {len(chosen)}: {costs[0]:.1f} CPU-s against {costs[1]:.1f}")
