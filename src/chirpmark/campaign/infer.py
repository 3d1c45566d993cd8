"""Jobs that run bilby. They see frames and triggers, and never the truth."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from chirpmark.campaign import ledger
from chirpmark.campaign.followup import FollowUp
from chirpmark.campaign.plan import Campaign
from chirpmark.formats import frames
from chirpmark.inference.ini import write_ini
from chirpmark.inference.problem import Problem
from chirpmark.runtime import seeds
from chirpmark.runtime.files import fingerprint

OUTPUTS = ("result.hdf5", "bilby.fits")


def _key(campaign: Campaign, injection: int, *stages: str) -> str:
    search = ledger.require(campaign.event(injection), "search")
    return fingerprint(search["key"], campaign.settings("prior", *stages))


def _problem(campaign: Campaign, injection: int, batch_frames: Path) -> Problem:
    if (made := ledger.require(campaign.event(injection), "frames"))["status"] != "ok":
        raise RuntimeError(made["reason"])
    return FollowUp(campaign, injection).problem(frames.event_folder(batch_frames, injection))


def _fast(campaign: Campaign, injection: int, batch_frames: Path) -> ledger.Record:
    from chirpmark.inference import direct

    event, inference = campaign.event(injection), campaign.config.inference
    problem = _problem(campaign, injection, batch_frames)
    kwargs = {"n_effective": inference.n_effective, "max_evaluations": inference.max_evaluations}
    seed = seeds.integer_seed(campaign.config.seed, injection, "chirpmark")
    write_ini(event / "bilby.ini", problem, "chirpmark", {**kwargs, "skymap": True}, seed=seed)
    result_path, skymap = (event / name for name in OUTPUTS)
    result = direct.run(problem, result_path, skymap, seed=seed, **kwargs)
    return {
        "sampler": "chirpmark",
        "chirp_mass_prior": problem.prior.chirp_mass,
        "sampling_s": result.sampling_time,
        "effective_samples": result.meta_data["chirpmark"]["effective_sample_size"],
        "converged": result.meta_data["chirpmark"]["converged"],
    }


def sample_batch(campaign: Campaign, ids: Sequence[int], batch_frames: Path) -> None:
    import chirpmark.inference.direct  # noqa: F401 (start-up is not the first event's cost)

    for injection in ids:
        work = partial(_fast, campaign, injection, batch_frames)
        key = _key(campaign, injection, "chirpmark")
        ledger.once(campaign.event(injection), "bilby", key, work, OUTPUTS)


def ensure_distance_table(campaign: Campaign) -> Path:
    from chirpmark.inference import distance

    family, span = campaign.family, campaign.config.population.distance_mpc
    return distance.ensure_distance_table(
        campaign.cache, span, source_frame=family.precessing, with_phase=family.highest_mode == 2
    )


def run_dynesty(campaign: Campaign, injection: int, run: int, batch_frames: Path) -> None:
    from chirpmark.inference import pipe

    event, settings = campaign.event(injection), campaign.config.inference.dynesty
    key, label = _key(campaign, injection, "dynesty"), f"dynesty-{run}"

    def work() -> ledger.Record:
        seed = seeds.integer_seed(campaign.config.seed, injection, "dynesty")
        kwargs = {
            "sample": "acceptance-walk",
            "nlive": settings.nlive,
            "naccept": settings.naccept,
            "dlogz": settings.dlogz,
            "check_point_delta_t": settings.checkpoint_s,
            "check_point_plot": False,
        }
        write_ini(
            event / "bilby.ini",
            _problem(campaign, injection, batch_frames),
            "dynesty",
            kwargs,
            seed=seed,
            runs=settings.runs,
            processes=settings.processes,
            distance_table=ensure_distance_table(campaign),
            higher_modes=campaign.family.highest_mode > 2,
        )
        # The key is in the folder's name, so a checkpoint of other settings is never resumed.
        pipe.run(event / "bilby.ini", f"{label}-{key}", seed + run, event / f"{label}.hdf5")
        return {}

    ledger.once(event, label, key, work, [f"{label}.hdf5"])


def merge_dynesty(campaign: Campaign, injection: int) -> None:
    from chirpmark.inference import results
    from chirpmark.localization.samples import from_samples

    event, settings = campaign.event(injection), campaign.config.inference.dynesty
    labels = [f"dynesty-{run}" for run in range(settings.runs)]
    runs = [ledger.require(event, label) for label in labels]

    def work() -> ledger.Record:
        for run in runs:
            if run["status"] != "ok":
                return {name: run[name] for name in ("status", "reason", "log")}
        followup = FollowUp(campaign, injection)
        seed = seeds.integer_seed(campaign.config.seed, injection, "merge")
        result, skymap = (event / name for name in OUTPUTS)
        merged = results.merge([event / f"{label}.hdf5" for label in labels], result, seed)
        detectors = sorted(followup.trigger.ranked)
        from_samples(merged.posterior, detectors, skymap, seed, settings.skymap_trials)
        return {
            "sampler": "dynesty",
            "chirp_mass_prior": followup.prior.chirp_mass,
            "sampling_s": merged.sampling_time,
            "effective_samples": len(merged.posterior),
            "converged": True,  # dynesty returns only once it meets dlogz.
            "runs_cpu_s": sum(run["cpu_s"] for run in runs),
        }

    ledger.once(event, "bilby", _key(campaign, injection, "dynesty", "merge"), work, OUTPUTS)
