"""A Slurm cluster of one node, which listens on the loopback address and lives in one folder."""

import getpass
import ipaddress
import os
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

from support import run

CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthType=auth/munge
AuthInfo=socket={home}/munge.socket,cred_expire=5
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
TmpFS={home}
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
KillOnBadExit=1
NodeName=node NodeHostname={host} NodeAddr=127.0.0.1 CPUs=8
PartitionName=all Nodes=node Default=YES
"""


class Slurm:
    def __init__(self, home):
        self.home = home
        self.env = {"SLURM_CONF": str(home / "slurm.conf")}

    def __call__(self, *command, env=None):
        """The output of one of Slurm's commands, which must succeed."""
        result = run(command, cwd=self.home, env={**(env or {}), **self.env})
        assert result.returncode == 0, result.stderr
        return result.stdout.strip()

    def show(self, job, field):
        return self("squeue", "--noheader", "--states=all", "--jobs", job, "--Format", field)

    def wait_until(self, condition, seconds=120):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, "\n".join(
                f"{log.name}:\n{log.read_text()[-3000:]}" for log in self.home.glob("*.out")
            )
            time.sleep(0.1)


@contextmanager
def private_slurm():
    """Start the daemons, and end them and their jobs afterwards."""
    # Not pytest's folder: the path of a socket must be short, and munged's open to all.
    with tempfile.TemporaryDirectory(prefix="slurm-") as folder, ExitStack() as stack:
        home = Path(folder)
        home.chmod(0o755)
        slurm, (host, prefix) = Slurm(home), _loopback_host()
        settings = dict(home=home, host=host, user=getpass.getuser(), ports=_free_ports(2))
        (home / "slurm.conf").write_text(CONFIGURATION.format(**settings))
        (home / "munge.key").touch(0o600)
        (home / "munge.key").write_bytes(os.urandom(128))
        for name in ("state", "spool"):
            (home / name).mkdir()

        def start(name, *options):
            daemon = subprocess.Popen(
                [*prefix, f"/usr/sbin/{name}", *options],
                env=os.environ | slurm.env,
                stdin=subprocess.DEVNULL,
                stdout=stack.enter_context((home / f"{name}.out").open("w")),
                stderr=subprocess.STDOUT,
            )
            stack.callback(daemon.wait, 60)
            stack.callback(daemon.terminate)

        files = (f"--{kind}-file={home}/munge.{kind}" for kind in ("key", "pid", "seed"))
        start("munged", "--foreground", f"--socket={home}/munge.socket", *files)
        slurm.wait_until((home / "munge.socket").exists, 30)
        start("slurmctld", "-D")
        start("slurmd", "-D", "-N", "node")
        slurm.wait_until(lambda: run(["sinfo", "-ho%T"], env=slurm.env).stdout == "idle\n", 60)
        try:
            yield slurm
        finally:
            slurm("scancel", "--signal=KILL", "--partition=all")
            slurm.wait_until(lambda: not slurm("squeue", "--noheader"))


def _loopback_host():
    """A host name, and the words that start a daemon under it: Slurm binds to its address."""
    if os.geteuid() == 0:  # a name of its own, which only the daemon and its jobs see
        return "localhost", ["unshare", "--uts", "sh", "-c", 'hostname localhost && exec "$@"', "-"]
    name = socket.gethostname()
    address = ipaddress.ip_address(socket.gethostbyname(name))
    assert address.is_loopback, f"Slurm would listen on {address}: run these tests as root"
    return name.partition(".")[0], []


def _free_ports(count):
    with ExitStack() as stack:
        servers = [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)
        ]
        return [server.getsockname()[1] for server in servers]
