"""A real one-node Slurm with accounting, on loopback. It needs root and Debian's packages."""

import os
import socket
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest
from daemons import assert_on_loopback, daemon, free_port, output, require, wait_for

PACKAGES = "slurmctld slurmd slurmdbd slurm-client munge mariadb-server-core mariadb-client-core"
BOTH = """\
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket={state}/munge.socket
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
"""
CONTROLLER = """\
ClusterName=chirpmark
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
AccountingStorageType=accounting_storage/slurmdbd
AccountingStorageHost=127.0.0.1
AccountingStoragePort={ports[2]}
AccountingStoragePass={state}/munge.socket
AccountingStorageEnforce=associations
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
ReturnToService=2
MinJobAge=2  # So that the end of most jobs is known to the database alone.
StateSaveLocation={state}/controller
SlurmdSpoolDir={state}/node
SlurmctldPidFile={state}/slurmctld.pid
SlurmdPidFile={state}/slurmd.pid
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=64000
PartitionName=test Nodes={host} Default=YES MaxTime=12:00:00 State=UP
"""
DATABASE = """\
DbdHost=localhost
DbdAddr=127.0.0.1
DbdPort={ports[2]}
PidFile={state}/slurmdbd.pid
StorageType=accounting_storage/mysql
StorageHost=localhost
StorageUser=root
"""


def _configure(state):
    values = {"state": state, "ports": [free_port() for _ in range(3)]}
    values["host"] = socket.gethostname().partition(".")[0]
    for name, text in (("slurm.conf", CONTROLLER), ("slurmdbd.conf", DATABASE)):
        (state / name).write_text((BOTH + text).format(**values))
    (state / "munge.key").write_bytes(os.urandom(128))
    for name in ("slurmdbd.conf", "munge.key"):
        (state / name).chmod(0o600)


@contextmanager
def one_node_slurm():
    """While it lasts, Slurm's commands in this process's environment reach it and no other."""
    programs = (
        "munged",
        "mariadbd",
        "my_print_defaults",
        "slurmdbd",
        "slurmctld",
        "slurmd",
        "sbatch",
    )
    require(*programs, advice=f"install {PACKAGES}")
    if os.geteuid() != 0:
        pytest.fail("starting Slurm needs root")
    with ExitStack() as stack:
        state = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm")))
        state.chmod(0o755)
        _configure(state)
        variables = stack.enter_context(pytest.MonkeyPatch.context())
        variables.setenv("SLURM_CONF", str(state / "slurm.conf"))
        variables.setenv("MYSQL_UNIX_PORT", str(database := state / "mariadb/socket"))
        started = []

        def start(name, *options):
            started.append(stack.enter_context(daemon(state / f"{name}.log", name, *options)))

        files = [f"--{name}-file={state}/munge.{name}" for name in ("key", "pid", "seed", "log")]
        start("munged", "--foreground", f"--socket={state}/munge.socket", *files)
        database.parent.mkdir(mode=0o700)
        own = ["--no-defaults", f"--datadir={database.parent}", "--user=root"]
        subprocess.run(["mariadb-install-db", *own, "--skip-test-db"], check=True)
        start("mariadbd", *own, f"--socket={database}", "--skip-networking")
        wait_for(lambda: database.exists() and (state / "munge.socket").exists(), 60, "MariaDB")
        start("slurmdbd", "-D")
        add = ["sacctmgr", "--immediate", "add", "cluster", "chirpmark"]
        wait_for(lambda: "Adding" in output(*add), 60, "the accounting")
        start("slurmctld", "-D")
        start("slurmd", "-D")
        stack.callback(output, "scancel", "--partition=test")
        wait_for(lambda: output("sinfo", "--noheader", "--format=%T") == "idle", 60, "the node")
        assert_on_loopback(started)
        yield
