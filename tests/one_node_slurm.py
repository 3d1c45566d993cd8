"""A real one-node Slurm on loopback, which needs root and Debian's Slurm and munge packages."""

import os
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

# Snakemake's executor drops SLURM_CONF inside jobs, so the file must be at the default path.
CONFIGURATION = Path("/etc/slurm/slurm.conf")
TEMPLATE = """\
ClusterName=chirpmark
SlurmctldHost={host}(127.0.0.1)
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket={state}/munge.socket
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
ReturnToService=2
MinJobAge=36000
StateSaveLocation={state}/controller
SlurmdSpoolDir={state}/node
SlurmctldPidFile={state}/slurmctld.pid
SlurmdPidFile={state}/slurmd.pid
NodeName={host} NodeAddr=127.0.0.1 CPUs={cpus} RealMemory=64000
PartitionName=test Nodes={host} Default=YES State=UP
"""


def output(*command):
    return subprocess.run(command, capture_output=True, text=True).stdout.strip()


def wait_for(condition, seconds, what):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.2)
    return value


@contextmanager
def _daemon(log, *command):
    with (
        log.open("w") as stream,
        subprocess.Popen(command, stdout=stream, stderr=stream) as process,
    ):
        try:
            yield
        finally:
            process.terminate()


@contextmanager
def one_node_slurm():
    if missing := [
        name for name in ("munged", "slurmctld", "slurmd", "sbatch") if not shutil.which(name)
    ]:
        pytest.fail(f"{missing} not found: install slurmctld, slurmd, slurm-client and munge")
    if os.geteuid() != 0:
        pytest.fail("starting Slurm needs root")
    if CONFIGURATION.exists():
        pytest.fail(f"{CONFIGURATION} exists, and this test never replaces one")
    with ExitStack() as stack:
        state = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm")))
        state.chmod(0o755)
        (key := state / "munge.key").write_bytes(os.urandom(128))
        key.chmod(0o600)
        host = socket.gethostname().partition(".")[0]
        with CONFIGURATION.open("x") as file:
            stack.callback(CONFIGURATION.unlink)
            file.write(TEMPLATE.format(host=host, state=state, cpus=os.cpu_count()))
        files = [f"--{name}-file={state}/munge.{name}" for name in ("key", "pid", "seed", "log")]
        munge = ["munged", "--foreground", f"--socket={state}/munge.socket", *files]
        stack.enter_context(_daemon(state / "munged.log", *munge))
        wait_for((state / "munge.socket").exists, 20, "munge")
        for name in ("slurmctld", "slurmd"):
            stack.enter_context(_daemon(state / f"{name}.log", name, "-D"))
        stack.callback(output, "scancel", "--partition=test")
        wait_for(lambda: output("sinfo", "--noheader", "--format=%T") == "idle", 60, "the node")
        yield
