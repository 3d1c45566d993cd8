"""Start the daemons of a test's own cluster, and stop them."""

import ipaddress
import shutil
import socket
import subprocess
import time
from contextlib import contextmanager, suppress

import psutil
import pytest


def require(*programs, advice):
    if missing := [name for name in programs if not shutil.which(name)]:
        pytest.fail(f"{', '.join(missing)} not found: {advice}")


def output(*command, **options):
    return subprocess.run(command, capture_output=True, text=True, **options).stdout.strip()


def wait_for(condition, seconds, what):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.5)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@contextmanager
def daemon(log, *command, **options):
    with (
        log.open("w") as stream,
        subprocess.Popen(command, stdout=stream, stderr=stream, **options) as process,
    ):
        try:
            yield process
        finally:
            process.terminate()


def assert_on_loopback(processes):
    """Of these daemons and their children, by TCP or UDP."""
    addresses = []
    for each in map(psutil.Process, (process.pid for process in processes)):
        for member in (each, *each.children(recursive=True)):
            with suppress(psutil.NoSuchProcess):
                addresses += [c.laddr for c in member.net_connections("inet") if not c.raddr]
    assert addresses and all(ipaddress.ip_address(each.ip).is_loopback for each in addresses), (
        addresses
    )
