"""The executor. Its parent gives the settings and sbatch's options; the rest is overridden.

The parent sleeps before each job, goes on submitting after Ctrl-C, drops the errors of submitting,
and waits for ever on a job that is cancelled or pre-empted. Every Snakemake of this environment
imports this module, so chirpmark's own are imported only where they are used.
"""

import asyncio
import dataclasses
import io
import os
import shlex
import sys
import threading
from collections import Counter
from collections.abc import AsyncIterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import redirect_stderr, suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import snakemake_executor_plugin_slurm as stock
from snakemake_executor_plugin_slurm.submit_string import get_submit_command
from snakemake_executor_plugin_slurm.utils import get_job_wildcards, set_gres_string
from snakemake_executor_plugin_slurm.validation import (
    validate_or_get_slurm_job_id,
    validate_slurm_extra,
)
from snakemake_interface_common.exceptions import WorkflowError
from snakemake_interface_executor_plugins.executors.base import SubmittedJobInfo
from snakemake_interface_executor_plugins.registry import ExecutorPluginRegistry

from snakemake_executor_plugin_chirpmark_slurm import commands
from snakemake_executor_plugin_chirpmark_slurm.commands import Limits, State

SUBMITTERS = 4  # Calls of sbatch at once. A busy controller takes half a second over each.
FORGOTTEN = State("UNKNOWN to squeue and sacct")


def _slurm_settings() -> Any:
    """The ``--slurm-*`` options, which Snakemake hands only to the executor of that name."""
    from snakemake.cli import parse_args

    with redirect_stderr(io.StringIO()):  # It would name the profiles a second time.
        _, arguments = parse_args(sys.argv[1:])
    settings = ExecutorPluginRegistry().get_plugin("slurm").get_settings(arguments)
    return dataclasses.replace(settings, status_command=None)  # Both commands are asked.


def _events(job: Any) -> str:
    """Such as " (events 16 to 31)", for the jobs that have any."""
    from chirpmark.campaign.retire import spans

    if job.is_group():
        return ""
    ids = job.params.get("ids") or job.params.get("durations") or [job.wildcards.get("id")]
    ids = [int(each) for each in ids if each is not None]
    return f" (event{'s' * (len(ids) > 1)} {spans(ids)})" if ids else ""


class Executor(stock.Executor):
    def __init__(self, workflow: Any, logger: Any) -> None:
        workflow.executor_settings = _slurm_settings()
        self._ending, self._registering = threading.Event(), threading.Lock()
        self._submitters = ThreadPoolExecutor(SUBMITTERS)
        self._unfinished: set[str] = set()  # The parent's list is empty while it is checked.
        self._unseen: Counter[str] = Counter()
        self._accounts: dict[str, str] = {}
        self._said: set[str] = set()
        super().__init__(workflow, logger)

    def __post_init__(self) -> None:
        super().__post_init__()
        try:
            self._limits = commands.partitions()
            for job in self._foreseen():
                self._placement(job)
        except WorkflowError as error:  # Snakemake would print it with a traceback.
            sys.exit(f"No job was submitted. {error}")

    def _foreseen(self) -> list[Any]:
        """One job of each rule, with those that the Snakefile expects after its checkpoint."""
        jobs = {job.name: job for job in self.dag.needrun_jobs()}
        foreseen = [job for job in jobs.values() if not job.is_local]
        if any(job.is_checkpoint for job in jobs.values()):
            for name in self.workflow.globals.get("LATER_RULES", ()):
                resources = self.workflow.get_rule(name).expand_resources({}, [], 1)
                threads = resources["_cores"]
                foreseen.append(
                    SimpleNamespace(name=name, resources=resources, threads=threads, attempt=1)
                )
        return foreseen

    def _say_once(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            self.logger.warning(message)

    # Submitting.

    def _account(self, job: Any) -> str:
        """sbatch's option. The parent would guess an account, where Slurm has a default."""
        if self.executor_settings.no_account or not (name := job.resources.get("slurm_account")):
            return ""
        if name not in self._accounts:
            try:
                self._accounts[name] = next(self.get_account_arg(job))
            except (WorkflowError, OSError) as error:
                raise WorkflowError(f"slurm_account in the profile: {error}") from None
        return self._accounts[name]

    def _limits_of(self, job: Any, partition: str) -> Limits:
        if any(job.resources.get(key) for key in ("cluster", "clusters", "slurm_cluster")):
            return Limits()  # sinfo has told of this cluster alone.
        if not partition:
            return self._limits.get("", Limits())
        if unknown := set(partition.split(",")) - set(self._limits):
            raise WorkflowError(
                f"slurm_partition in the profile: there is no partition {min(unknown)}. "
                f"This cluster has {', '.join(filter(None, self._limits))}."
            )
        return Limits.widest([self._limits[each] for each in partition.split(",")])

    def _placement(self, job: Any) -> tuple[str, str, str]:
        """sbatch's options for the account, the partition, and what must be cut down to fit it."""
        validate_slurm_extra(job)
        chosen = job.resources.get("slurm_partition") or self._partitions
        option = self.get_partition_arg(job) if chosen else ""
        partition = "".join(shlex.split(option)[1:])
        limits = self._limits_of(job, partition)
        where = f"partition {partition}" if partition else "the default partition"
        minutes, mem_mb = (job.resources.get(name) or 0 for name in ("runtime", "mem_mb"))
        if job.resources.get("mem_mb_per_cpu"):
            mem_mb = 0
        for asked, most, unit, remedy in (
            (job.threads, limits.cpus, "CPUs", "fewer, as by inference.dynesty.processes"),
            (mem_mb * (job.attempt == 1), limits.mem_mb, "MB", "less, by set-resources there"),
        ):
            if most and asked > most:
                raise WorkflowError(
                    f"A job of {job.name} asks for {asked} {unit}, and the nodes of {where} have "
                    f"{most} at most. Set another slurm_partition in the profile, or ask for "
                    f"{remedy}."
                )
        # A retry asks for double, and a job that runs out of time goes on where it stopped.
        cuts = f" --mem={limits.mem_mb}" if limits.mem_mb and mem_mb > limits.mem_mb else ""
        if limits.minutes and minutes > limits.minutes:
            cuts += f" --time={limits.minutes}"
            self._say_once(
                f"Jobs of {job.name} get {limits.minutes} min, the limit of {where}, "
                "which is less than they ask for."
            )
        return self._account(job), option, cuts

    def additional_general_args(self) -> str:
        """The parent's step under srun would start Snakemake once more, for a job of one task."""
        return ""

    def _mark_of(self, job: Any) -> Path:
        return Path(self.tmpdir, f"{job.jobid}-{job.attempt}.done")

    def get_job_exec_suffix(self, job: Any) -> str:
        """Slurm may forget a job, or call it OUT_OF_MEMORY though it outlived the killed event."""
        return f"touch {shlex.quote(str(self._mark_of(job)))}"

    def run_jobs(self, jobs: Sequence[Any]) -> None:
        for job in jobs:
            self.run_job_pre(job)
            try:
                self.run_job(job)
            except WorkflowError as error:
                self._refused(job, error)

    def run_job(self, job: Any) -> None:
        from chirpmark.runtime.supervisor import RETRIES_LEFT

        account, partition, cuts = self._placement(job)
        name, wildcards = f"rule_{job.name}", get_job_wildcards(job)
        (folder := self.slurm_logdir / name / wildcards).mkdir(parents=True, exist_ok=True)
        options = {
            "run_uuid": self.run_uuid,
            "slurm_logfile": str(folder).replace("%", "%%") + "/%j.log",
            "comment_str": f"{name}_wildcards_{wildcards}" if wildcards else name,
            "account": account,
            "partition": partition,
            "workdir": self.workflow.workdir_init,
        }
        command = get_submit_command(job, options, self.executor_settings, self._failed_nodes)
        retries = f"export {RETRIES_LEFT}={job.restart_times + 1 - job.attempt}"
        script = "\n".join(["#!/bin/sh", retries, self.format_job_exec(job), ""])
        command += set_gres_string(job) + cuts
        self._submitters.submit(self._submit, job, command, script, folder)

    def _submit(self, job: Any, command: str, script: str, folder: Path) -> None:
        try:
            answer = commands.run(command, script, patience_s=None)
            number, _, cluster = answer.strip().partition(";")
            number = validate_or_get_slurm_job_id(number, answer)
            with self._registering:
                self._unfinished.add(number)
                if cluster and " --cluster " in command:
                    self._submitted_job_clusters |= {cluster}
                log = folder / f"{number}.log"
                self.logger.info(f"Job {job.jobid} is Slurm job {number} (log: {log}).")
                self.report_job_submission(SubmittedJobInfo(job, number, {"log": log}))
        except Exception as error:  # Nobody reads this thread's result.
            self._refused(job, error)

    def _refused(self, job: Any, error: Exception) -> None:
        self._fail(SubmittedJobInfo(job), f"{job.name}{_events(job)} was not submitted: {error}")

    def _fail(self, info: SubmittedJobInfo, message: str) -> None:
        attempt, attempts = info.job.attempt, info.job.restart_times + 1
        then = "It is tried again" if attempt < attempts else "That was the last"
        logs = [os.path.relpath(info.aux["log"])] if info.aux and info.aux["log"].exists() else []
        message += f"\nAttempt {attempt} of {attempts}. {then}."
        self.report_job_error(info, msg=message, aux_logs=logs)

    def print_job_error(self, job_info: SubmittedJobInfo, msg: str = "", **details: Any) -> None:
        job_info.job.log_error(msg, **details)

    # Waiting.

    def _states(self, numbers: Sequence[str]) -> dict[str, State]:
        """Of those jobs whose state is known. A job that has been requeued is in the queue."""
        try:
            states, answered = commands.queued(self.run_uuid, self._clusters()), True
        except WorkflowError as error:
            self._say_once(f"Waiting for Slurm, which does not answer: {error}")
            states, answered = {}, False
        if set(numbers) - set(states):
            with suppress(WorkflowError):
                past = commands.accounted(self.run_uuid)
                states = {n: state for n, state in past.items() if state.is_final} | states
        for number in numbers if answered else ():
            self._unseen[number] = 0 if number in states else self._unseen[number] + 1
            if self._unseen[number] >= self.executor_settings.status_attempts:
                states[number] = FORGOTTEN
        return states

    def _clusters(self) -> list[str]:
        with self._registering:
            return sorted(self._submitted_job_clusters)

    async def check_active_jobs(
        self, active_jobs: list[SubmittedJobInfo]
    ) -> AsyncIterator[SubmittedJobInfo]:
        states = self._states([info.external_jobid for info in active_jobs]) if active_jobs else {}
        for info in active_jobs:
            state = states.get(info.external_jobid)
            if self._ending.is_set() or not (state and (state.is_final or state is FORGOTTEN)):
                if state and state.reason.startswith("JobHeld"):
                    self._say_once(f"Slurm job {info.external_jobid} is held: {state.reason}.")
                yield info
            else:
                self._close(info, state)

    def _close(self, info: SubmittedJobInfo, state: State) -> None:
        number, job = info.external_jobid, info.job
        if state.name == "COMPLETED" or self._mark_of(job).exists():
            if not self.executor_settings.keep_successful_logs:
                info.aux["log"].unlink(missing_ok=True)
            self.report_job_success(info)
        else:
            with suppress(WorkflowError):  # It may still be queued, or about to be again.
                commands.cancel([number], self._clusters())
            self._fail(info, f"Slurm job {number} of {job.name}{_events(job)} is {state}.")
        with self._registering:
            self._unfinished.discard(number)
        del self._unseen[number]

    async def sleep(self) -> None:
        interval_s = self.executor_settings.init_seconds_before_status_checks
        for _ in range(10 * interval_s):
            if not self.wait:
                return
            await asyncio.sleep(0.1)

    # Ending.

    def cancel(self) -> None:
        self.shutdown()

    def shutdown(self) -> None:
        """However a run ends, it leaves no job behind."""
        self._ending.set()
        self._submitters.shutdown(cancel_futures=True)
        with self._registering:
            left = sorted(self._unfinished)
        if left:
            try:
                commands.cancel(left, self._clusters())
                self.logger.warning(f"Cancelled {len(left)} Slurm job{'s' * (len(left) > 1)}.")
            except WorkflowError as error:
                self.logger.error(f"{error}\nCancel the jobs with: scancel --name={self.run_uuid}")
        super().shutdown()
