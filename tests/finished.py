"""The records and receipts of a campaign that has run, without running it."""

from chirpmark.campaign import detect, infer, ledger, maps, score
from chirpmark.campaign.plan import unit_of
from chirpmark.runtime.files import write_json
from chirpmark.runtime.keys import key_of


def record(event, stage, made_of):
    ledger.write(event, stage, {"status": "ok", "cpu_s": 1, **ledger.keyed(made_of)})
    return ledger.require(event, stage)


def sampled(campaign, injection, search):
    """Returns the jobs that would have done it."""
    event, inference = campaign.event(injection), campaign.config.inference
    early = campaign.ids.index(injection) < inference.dynesty_events
    sampler = "dynesty" if early else inference.sampler
    runs = range(inference.dynesty.runs * (sampler == "dynesty"))
    for run in runs:
        record(event, f"dynesty-{run}", infer.made_of(search, campaign.dynesty))
    record(event, "bilby", infer.made_of(search, campaign.merge if runs else campaign.fast))
    unit = unit_of(injection, sampler, campaign.config.batch_size)
    return {f"bilby/{unit}", *(f"dynesty/{injection}-{run}" for run in runs)}


def finish(campaign):
    """Every event is found. One that has been injected keeps that record. Returns the jobs."""
    keys = {"draw": key_of(campaign.draw), "found": key_of(campaign.found)}
    jobs = set(keys)
    for injection in campaign.ids:
        event, batch = campaign.event(injection), injection // campaign.config.batch_size
        if not (injected := ledger.read(event, "inject")):
            injected = record(event, "inject", {"settings": campaign.inject})
            ledger.write(event, "truth", {"status": "ok"})
        search = record(event, "search", detect.made_of(injected, campaign.search))
        for method in campaign.methods:
            if method == "bilby":
                jobs |= sampled(campaign, injection, search)
            else:
                record(event, method, maps.made_of(search, getattr(campaign, method)))
                jobs.add(f"{method}/{batch}")
        records = [ledger.require(event, method) for method in campaign.methods]
        record(event, "score", score.key(records, campaign.score))
        jobs |= {f"search/{batch}", f"crossmatch/{batch}"}
    for job in jobs:
        write_json(campaign.workspace.receipt(job), {"key": keys.get(job)})
    return jobs
