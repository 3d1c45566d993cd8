"""Where a campaign stands, from its events' records; and forgetting its failures."""

import os
from collections import Counter, defaultdict

from chirpmark.campaign import ledger
from chirpmark.campaign.account import Account
from chirpmark.campaign.plan import Campaign

STATUSES = ("ok", "no_data", "missed", "failed")


def _duration(seconds: float) -> str:
    return f"{seconds / 3600:.1f} h" if seconds >= 5400 else f"{seconds / 60:.0f} min"


def _describe_bases(campaign: Campaign) -> str:
    from chirpmark.campaign.catalogue import Catalogue, read_measurements

    catalogue, folder = Catalogue(campaign), campaign.folder
    built = sum(
        all(spec.path(campaign.cache).exists() for spec in specs)
        for specs in catalogue.rows.values()
    )
    rows = (each["row"] for each in read_measurements(folder.glob("bases/*.json")))
    measured = len({(row["family"], row["duration_s"], row["chirp_mass_min"]) for row in rows})
    counts = f"{len(catalogue.rows)} sub-domains, {built} built, {measured} measured"
    return f"{campaign.config.name}: {counts}, in {folder}"


def _describe_forecast(campaign: Campaign) -> str:
    done = sum(campaign.workspace.receipt(f"simulate/{n}").exists() for n in campaign.batches)
    counts = f"{len(campaign.ids)} mergers, {done} of {len(campaign.batches)} batches simulated"
    report = campaign.folder / "report.html"
    last = f"\nThe last whole run's report: {report}" if report.exists() else ""
    return f"{campaign.config.name}: {counts}, in {campaign.folder}{last}"


def describe(campaign: Campaign) -> str:
    if campaign.config.search.simulated:
        return _describe_forecast(campaign)
    if campaign.config.bases.build:
        return _describe_bases(campaign)
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    cpu_s: dict[str, float] = defaultdict(float)
    failures, doubts = [], []
    for injection in campaign.ids:
        for stage in campaign.stages:
            record = ledger.read(campaign.event(injection), stage)
            if record is None:
                if stage in campaign.methods:  # They run side by side.
                    continue
                break
            counts[stage][record["status"]] += 1
            cpu_s[stage] += record["cpu_s"] + record.get("runs_cpu_s", 0)
            if record.get("doubts"):
                doubts.append(f"  {injection}: {' '.join(record['doubts'])}")
            if record["status"] == "failed":
                log = campaign.folder / record["log"]
                failures.append(f"  {injection}: {record['reason']}\n    log: {log}")
            if record["status"] != "ok":
                break

    lines = [f"{campaign.config.name}: {len(campaign.ids)} injections in {campaign.folder}"]
    lines.append(f"{'stage':10}" + "".join(f"{name:>9}" for name in (*STATUSES, "to do")))
    expected, left_s, untimed = float(len(campaign.ids)), 0.0, []
    for stage in campaign.stages:
        done = counts[stage].total()
        to_do = max(round(expected) - done, 0)
        lines.append(
            f"{stage:10}" + "".join(f"{counts[stage][s]:9}" for s in STATUSES) + f"{to_do:9}"
        )
        if done:  # What is still to come is expected to fare like what is done.
            left_s += to_do * cpu_s[stage] / done
            expected *= counts[stage]["ok"] / done
        elif to_do:
            untimed.append(stage)
    if failures:
        lines += ["Failures (retry them with `chirpmark run CONFIG --retry-failed`):", *failures]
    if doubts:
        lines += ["Not converged:", *doubts]
    if any(counts.values()) and any(gap.outdated for gap in Account(campaign).gaps()):
        lines.append(
            "The config, an input or chirpmark has changed since the last run: some of this may "
            "be redone."
        )
    if left_s or untimed:
        cores = os.cpu_count() or 1
        estimate = f"about {_duration(left_s)} of CPU, {_duration(left_s / cores)} on {cores} cores"
        unknown = f"; not yet timed: {', '.join(untimed)}" if untimed else ""
        lines.append(f"Time left: {estimate if left_s else 'unknown'}{unknown}")
    elif (report := campaign.folder / "report.html").exists():
        lines.append(f"The last whole run's report: {report}")
    else:
        lines.append("Time left: only the tables, figures and report.")
    return "\n".join(lines)


def total_failure(campaign: Campaign) -> str | None:
    """A message, if there is a stage at which every event has failed that came to it."""
    for stage in () if campaign.config.bases.build else campaign.stages:
        failed = []
        for event in map(campaign.event, campaign.ids):
            record = ledger.read(event, stage)
            if record and record["status"] == "failed":
                failed.append(record)
            elif record and record["status"] != "no_data":
                break
        else:
            # Failures under other settings are not this config's, and will be tried again.
            if failed and not any(gap.outdated for gap in Account(campaign).gaps()):
                return (
                    f"Every event failed at {stage}, {len(failed)} in all. The first: "
                    f"{failed[0]['reason']}\nIts log: {campaign.folder / failed[0]['log']}\n"
                    "Once that is mended, run again with --retry-failed."
                )
    return None


def forget_failures(campaign: Campaign) -> int:
    """Remove failed records, so that the next run does just those again."""
    events = 0
    for event in map(campaign.event, campaign.ids):
        records = {path: ledger.read(event, path.stem) for path in event.glob("[!.]*.json")}
        failed = [path for path, each in records.items() if each and each["status"] == "failed"]
        events += bool(failed)
        for path in failed:
            path.unlink()
    return events
