"""The events of a campaign that was run with `strain.keep_frames`, ready to be sampled again."""

import contextlib
from collections.abc import Collection
from pathlib import Path

from chirpmark.campaign import inputs
from chirpmark.campaign.found import follow_up
from chirpmark.campaign.plan import Campaign, unit_of
from chirpmark.config.stored import config_of
from chirpmark.formats import frames
from chirpmark.inference.problem import Problem
from chirpmark.runtime.files import read_json


def problems_of(folder: Path, ids: Collection[int] = ()) -> tuple[dict[int, Problem], int]:
    """Of these ids or all, and the config's effective samples. `folder` is results/NAME."""
    root, problems = folder.resolve().parents[1], {}
    config = config_of(read_json(folder / "config.json")["config"])
    events = read_json(folder / "found.json")["events"]
    with contextlib.chdir(root):
        campaign = Campaign(config)
        place, settings = campaign.workspace, campaign.fast
        envelopes = inputs.node_envelopes(place, settings.calibration)
        for each in ids or (event["id"] for event in events):
            unit = unit_of(each, "chirpmark", config.batch_size)
            kept = frames.event_folder(root / place.folder / "frames/bilby" / unit, each)
            event = root / place.event(each)
            problem = follow_up(event, settings.posterior).problem(
                event, kept, place.cache, envelopes
            )
            problems[each] = problem
    return problems, config.inference.n_effective
