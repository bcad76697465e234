"""A real SLURM of two nodes, with a private configuration, in network namespaces."""

import contextlib
import os
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from cluster.local.hosts import IslandGroup, Switch
from tests.support import ROOT, finished, wait_for

NODES = {"n1": "10.213.0.1", "n2": "10.213.0.2"}

# Nothing holds a job to its share of a node's eight CPUs, so the job has to do that itself.
CONFIGURATION = """
ClusterName=test
SlurmctldHost={controller}(10.213.0.1)
SlurmUser=root
AuthInfo=socket={folder}/munge,cred_expire=10
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/%n
SlurmctldPidFile={folder}/controller.pid
SlurmdPidFile={folder}/%n.pid
MailProg=/bin/true
MpiDefault=none
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=2
SlurmdParameters=config_overrides
NodeName=n1 NodeAddr=10.213.0.1 CPUs=8
NodeName=n2 NodeAddr=10.213.0.2 CPUs=8
PartitionName=all Nodes=ALL Default=YES
"""


class Slurm:
    def __init__(self, folder, hosts):
        self.folder, self.hosts = folder, hosts
        self.environment = os.environ | {
            "SLURM_CONF": f"{folder}/slurm.conf",
            "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}:/usr/sbin",
        }

    def ask(self, *command):
        return finished(self.hosts["n1"].command(command), env=self.environment).stdout.strip()

    def submit(self, options, arguments):
        """The working folder is the job's home, too."""
        export = f"--export=ALL,HOME={Path.cwd()},RAY_DE_CLONE={ROOT}"
        script = ROOT / "cluster/slurm/job.sh"
        return self.ask(
            "sbatch", "--parsable", "--output=log", export, *options, script, *arguments
        )

    def ending(self, job):
        """Its last state and how often it was requeued, once it has ended."""

        def ended():
            fields = "--Format=State,RestartCnt"
            state, restarts = self.ask("squeue", "-h", "--states=all", "-j", job, fields).split()
            is_final = state in {"COMPLETED", "FAILED", "CANCELLED", "TIMEOUT", "NODE_FAIL"}
            return is_final and (state, int(restarts))

        return wait_for(lambda: time.sleep(1) or ended(), 420)

    def start(self, node, *daemon):
        with (self.folder / f"{daemon[0]}-{node}.log").open("w") as log:
            command = self.hosts[node].command(daemon)
            return subprocess.Popen(command, env=self.environment, stdout=log, stderr=log)


@contextlib.contextmanager
def private_slurm():
    with contextlib.ExitStack() as stack:
        folder, daemons = Path(stack.enter_context(tempfile.TemporaryDirectory(dir="/tmp"))), []
        stack.callback(lambda: [daemon.wait() for daemon in daemons])
        stack.callback((switch := Switch()).kill)
        slurm = Slurm(folder, {})
        for name, ip in NODES.items():
            slurm.hosts[name] = host = IslandGroup()
            stack.callback(host.kill)
            switch.plug(host, ip)
        controller = socket.gethostname().partition(".")[0]
        (folder / "slurm.conf").write_text(
            CONFIGURATION.format(folder=folder, controller=controller)
        )
        folder.chmod(0o755)  # munged wants its socket within everyone's reach
        (folder / "key").touch(mode=0o600)
        (folder / "key").write_bytes(os.urandom(128))
        files = [f"--{kind}-file={folder}/{kind}" for kind in ("key", "pid", "seed")]
        daemons.append(slurm.start("n1", "munged", "-F", f"--socket={folder}/munge", *files))
        wait_for((folder / "munge").exists)
        daemons.append(slurm.start("n1", "slurmctld", "-D"))
        daemons += [slurm.start(name, "slurmd", "-D", "-N", name) for name in NODES]
        wait_for(lambda: slurm.ask("sinfo", "-h", "--format=%D %T") == "2 idle")
        yield slurm
