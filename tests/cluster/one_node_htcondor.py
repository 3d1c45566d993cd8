"""A real HTCondor pool of one node and one user, on loopback."""

import os
import pwd
import secrets
import subprocess
from contextlib import contextmanager
from pathlib import Path

from daemons import assert_on_loopback, daemon, free_port, output, require, wait_for

TEMPLATE = """\
RELEASE_DIR = {programs}/usr
LIBEXEC = $(RELEASE_DIR)/libexec/condor
LOCAL_DIR = {state}
LOCK = $(LOCAL_DIR)/log
RUN = $(LOCAL_DIR)/log
DAEMON_LIST = MASTER, COLLECTOR, NEGOTIATOR, SCHEDD, STARTD
CONDOR_HOST = 127.0.0.1
COLLECTOR_HOST = 127.0.0.1:{port}
NETWORK_INTERFACE = 127.0.0.1
BIND_ALL_INTERFACES = False
ENABLE_IPV6 = False
USE_SHARED_PORT = False
CONDOR_DEVELOPERS = NONE
CONDOR_DEVELOPERS_COLLECTOR = NONE
SEC_DEFAULT_AUTHENTICATION = REQUIRED
# The Python bindings are newer than these daemons, and the two differ on FS.
SEC_DEFAULT_AUTHENTICATION_METHODS = IDTOKENS, FS
SEC_TOKEN_POOL_SIGNING_KEY_FILE = $(LOCAL_DIR)/key
SEC_TOKEN_DIRECTORY = $(LOCAL_DIR)/tokens
TRUST_DOMAIN = pool
UID_DOMAIN = pool
TRUST_UID_DOMAIN = True
ALLOW_READ = {user}@*
ALLOW_WRITE = {user}@*
ALLOW_DAEMON = {user}@*
ALLOW_NEGOTIATOR = {user}@*
ALLOW_ADMINISTRATOR = {user}@*
NUM_CPUS = 2
MEMORY = 64000
use feature : PartitionableSlot
RUNBENCHMARKS = False
NEGOTIATOR_INTERVAL = 5
NEGOTIATOR_CYCLE_DELAY = 2
UPDATE_INTERVAL = 5
"""


def as_a_user(*folders):
    """Options for subprocess. HTCondor takes no job from root, so root gives these to nobody."""
    if os.geteuid():
        return {}
    user = pwd.getpwnam("nobody")
    subprocess.run(["chown", "-R", f"{user.pw_uid}:{user.pw_gid}", *folders], check=True)
    return {"user": user.pw_uid, "group": user.pw_gid, "extra_groups": []}


@contextmanager
def one_node_htcondor(state, programs):
    """Yields the options for subprocess with which a command reaches it."""
    if not (programs / "usr/sbin/condor_master").exists():
        require("apt-get", "patchelf", advice="on Debian, install patchelf")
        subprocess.run([Path(__file__).with_name("unpack_htcondor.sh"), programs], check=True)
    for name in ("log", "spool", "execute", "tokens"):
        (state / name).mkdir(parents=True)
    (state / "key").touch(0o600)
    (state / "key").write_text(secrets.token_hex())
    user = as_a_user(state)
    name = pwd.getpwuid(user.get("user", os.geteuid())).pw_name
    text = TEMPLATE.format(programs=programs, state=state, port=free_port(), user=name)
    (state / "condor_config").write_text(text)
    path = os.pathsep.join([f"{programs}/usr/bin", f"{programs}/usr/sbin", os.defpath])
    variables = {"CONDOR_CONFIG": str(state / "condor_config"), "PATH": path, "HOME": str(state)}
    options = {"env": variables, **user}
    token = ["condor_token_create", "-identity", f"{name}@pool", "-token", "user"]
    subprocess.run(token, check=True, cwd=state, **options)
    with daemon(state / "master.log", "condor_master", "-f", cwd=state, **options) as master:
        for kind in ("-startd", "-schedd"):
            asked = ["condor_status", kind, "-af", "Name"]
            wait_for(lambda asked=asked: output(*asked, cwd=state, **options), 120, kind)
        assert_on_loopback([master])
        yield options
