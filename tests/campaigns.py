"""Run the `chirpmark` command as a user would, in a folder of the test's own."""

import re
import subprocess
import sys

import pandas as pd
import yaml
from conftest import ROOT

from chirpmark.campaign import detect, infer, inject, inputs, ledger, maps, truth
from chirpmark.campaign.found import follow_up
from chirpmark.campaign.plan import Campaign
from chirpmark.config import network, parse_config

COMMAND = [sys.executable, "-m", "chirpmark"]
TIMINGS = ["cpu_s", "sampling_s"]


def chirpmark(folder, *words, ok=True, command=COMMAND, **options):
    """Returns all that it printed."""
    done = subprocess.run(
        [*command, *map(str, words)],
        cwd=folder,
        text=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        **options,
    )
    assert (done.returncode == 0) == ok, done.stdout[-6000:]
    return done.stdout


def changed(base, changes):
    """A shipped config with some keys, or keys of sections, changed."""
    content = yaml.safe_load((ROOT / f"config/{base}.yaml").read_text())
    for key, value in changes.items():
        content[key] = {**content.get(key, {}), **value} if isinstance(value, dict) else value
    return content


def configure(folder, name, /, base="smoke", **changes):
    """Write that as config/NAME.yaml."""
    content = changed(base, changes)
    (folder / "config").mkdir(parents=True, exist_ok=True)
    (folder / f"config/{name}.yaml").write_text(yaml.safe_dump(content))
    return folder / "results" / name


def planned(output):
    """The rules that a dry run would run."""
    return set(re.findall(r"^(?:local)?(?:rule|checkpoint) (\w+):", output, re.M)) - {"all"}


def table(results, name):
    return pd.read_csv(results / f"tables/{name}.tsv", sep="\t")


def assert_same_tables(first, second):
    for name in ("injections", "localizations", "credible_levels"):
        tables = (
            table(each, name).drop(columns=TIMINGS, errors="ignore") for each in (first, second)
        )
        pd.testing.assert_frame_equal(*tables, check_exact=True)


def records(results):
    """When each finished record was written. Frames are remade, so theirs do not count."""
    found = results.glob("events/*/[!.]*.json")
    return {
        p: p.stat().st_mtime_ns
        for p in found
        if not p.stem.startswith(("inject", "truth", "frames"))
    }


def load(base="smoke", /, **changes):
    """The same as a campaign in this process, which works in the current folder."""
    config = parse_config({"name": base, **changed(base, changes)})
    network.define_sites(config.detectors, config.sites)
    return Campaign(config)


def draw(campaign):
    inputs.write_noise(campaign.workspace, campaign.inputs.noise)
    truth.draw(campaign.workspace, campaign.draw)
    return truth.read_truth(campaign.workspace)


def search(campaign):
    """Draw, inject and search, as the workflow's jobs do. Returns the truth."""
    drawn, place, frames = draw(campaign), campaign.workspace, campaign.folder / "frames/search"
    inject.inject_batch(place, campaign.inject, campaign.ids, frames)
    detect.search_batch(place, campaign.search, campaign.ids, frames)
    return drawn


def keys(campaign, injection, later, sampler="dynesty"):
    """By stage, those that today's jobs would give an event in simulated noise."""
    injected = ledger.keyed(inject.Injector(campaign.workspace, campaign.inject).made_of(injection))
    searched = ledger.keyed(detect.made_of(injected, campaign.search))
    parts = {
        "bayestar": maps.made_of(searched, campaign.bayestar),
        "dynesty": infer.made_of(searched, campaign.dynesty),
        "bilby": infer.made_of(searched, campaign.merge if sampler == "dynesty" else campaign.fast),
    }
    found = {stage: ledger.keyed(parts[stage.partition("-")[0]])["key"] for stage in later}
    return {"inject": injected["key"], "search": searched["key"], **found}


def frames_for_bilby(campaign, injection):
    duration = follow_up(campaign.event(injection), campaign.posterior).duration
    frames = campaign.folder / "frames/bilby"
    inject.inject_found(campaign.workspace, campaign.inject, {injection: duration}, frames)
    return frames
