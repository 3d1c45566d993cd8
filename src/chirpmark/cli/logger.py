"""A Snakemake logger plug-in that shows a campaign's progress in place of its jobs."""

import logging
import sys
import threading
import time
from pathlib import Path
from typing import Any

from snakemake.logging import logger as snakemake_logger
from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent
from snakemake_interface_logger_plugins.registry import LoggerPluginRegistry

from chirpmark.campaign.plan import Campaign
from chirpmark.cli.display import Display, clock
from chirpmark.cli.progress import Progress

TICK_S = 1.0
SCAN_SHARE = 0.01  # Of the time, for looking at the events' records.
DOWNLOADS = ("download_lists", "download_strain")  # These draw their own bars.


class Watcher:
    """Follows one run. Snakemake's logging thread calls `hear`, and a thread of its own ticks."""

    def __init__(self, campaign: Campaign, display: Display) -> None:
        self.campaign, self.display = campaign, display
        self.rules: dict[int, str] = {}  # Of every job that has started.
        self.log: Path | None = None
        self._began, self._next_scan = time.time(), 0.0
        self._progress: Progress | None = None
        self._cores: int | None = None
        self._running: set[int] = set()
        self._announced: set[str] = set()
        self._lock, self._closed = threading.RLock(), threading.Event()

    @property
    def elapsed(self) -> str:
        return clock(time.time() - self._began)

    def hear(self, record: Any) -> None:
        event, now = getattr(record, "event", None), record.created
        with self._lock:
            if event == LogEvent.RESOURCES_INFO:
                self._cores = getattr(record, "cores", self._cores)
            elif event == LogEvent.RUN_INFO and hasattr(record, "stats") and not self._progress:
                self._begin(record.stats, now)
            elif event == LogEvent.JOB_INFO and self._progress:
                self.rules[record.jobid] = record.rule_name
                self._running.add(record.jobid)
                self._progress.start(record.jobid, record.rule_name, record.threads, now)
                if record.rule_name in DOWNLOADS:
                    self.display.clear()
            elif event == LogEvent.JOB_FINISHED and self._progress:
                self._running.discard(record.job_id)
                self._progress.end(record.job_id, now)
            elif event == LogEvent.JOB_ERROR and self._progress:
                if record.jobid in self._running:  # At its end, Snakemake lists them all again.
                    self._running.remove(record.jobid)
                    self._progress.end(record.jobid, now, ok=False)
                    self.display.say(_failure(record))
            elif record.levelno >= logging.WARNING:
                self.display.say(record.getMessage().strip())

    def _begin(self, jobs: dict[str, int], now: float) -> None:
        self._progress = Progress(self.campaign, jobs, self._cores, now)
        for handler in snakemake_logger.handlers:
            if isinstance(handler, logging.FileHandler):
                self.log = Path(handler.baseFilename)
        opening = f"Running {self.campaign.config.name} in {self.campaign.folder}."
        if self.log and self.log.is_relative_to(Path.cwd()):
            self.log = self.log.relative_to(Path.cwd())
        self.display.say(opening + (f" Snakemake's log: {self.log}" if self.log else ""))
        threading.Thread(target=self._tick_until_closed, daemon=True).start()

    def _tick_until_closed(self) -> None:
        while not self._closed.wait(TICK_S):
            with self._lock:
                if not self._closed.is_set():
                    self._tick()

    def _tick(self, last: bool = False) -> None:
        assert self._progress
        progress, now = self._progress, time.time()
        if last or now >= self._next_scan:
            progress.scan(now)
            self._next_scan = now + (time.time() - now) / SCAN_SHARE
        going = []
        for count in progress.counts():
            if not progress.is_over(count):
                going += [count] if count.running or count.total is not None else []
            elif count.stage not in self._announced:
                self._announced.add(count.stage)
                self.display.finished(count, now - self._began)
        downloading = any(self.rules[job] in DOWNLOADS for job in self._running)
        if last or (downloading and self.display.live):
            self.display.clear()
        else:
            self.display.update(going, progress.left(), now - self._began)

    def close(self) -> None:
        with self._lock:
            if self._progress and not self._closed.is_set():
                self._tick(last=True)
            self._closed.set()


def _failure(record: Any) -> str:
    logs = ", ".join(str(log).partition(" (")[0] for log in record.log)
    lines = [f"A job of {record.rule_name} failed." + (f" Its log: {logs}" if logs else "")]
    return "\n".join([*lines, *filter(None, [record.rule_msg])]).strip()


class LogHandler(LogHandlerBase):
    watcher: Watcher
    writes_to_stream = has_filter = has_formatter = True
    writes_to_file = needs_rulegraph = False

    def emit(self, record: logging.LogRecord) -> None:
        try:
            self.watcher.hear(record)
        except Exception:  # Or the logging thread would die, and later errors with it.
            self.handleError(record)

    def close(self) -> None:
        self.watcher.close()
        super().close()


def register(watcher: Watcher) -> str:
    """Make this module a plug-in of this process's Snakemake, and give its name for --logger."""
    LogHandler.watcher = watcher
    registry = LoggerPluginRegistry()
    registry.register_plugin(f"{registry.module_prefix}chirpmark", sys.modules[__name__])
    return "chirpmark"
