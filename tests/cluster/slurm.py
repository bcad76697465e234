"""A real SLURM of two nodes with pretend GPUs, privately configured, in network namespaces."""

import contextlib
import os
import stat
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from cluster.local.hosts import Host, Switch
from tests.support import ROOT, finished, wait_for

NODES = {"n1": "10.213.0.1", "n2": "10.213.0.2"}
FINAL_STATES = {"COMPLETED", "FAILED", "CANCELLED", "TIMEOUT", "NODE_FAIL"}

# Nothing holds a job to its share of a node's eight CPUs, so the job has to do that itself.
CONFIGURATION = """
ClusterName=test
SlurmctldHost=n1(10.213.0.1)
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
GresTypes=gpu
NodeName=n1 NodeAddr=10.213.0.1 CPUs=8 Gres=gpu:2
NodeName=n2 NodeAddr=10.213.0.2 CPUs=8 Gres=gpu:2
PartitionName=all Nodes=ALL Default=YES
"""


class Slurm:
    """Starts the daemons of a private SLURM, and runs its commands."""

    def __init__(self, folder, hosts):
        self.folder = folder
        self.hosts = hosts
        self.environment = os.environ | {
            "OMPI_ALLOW_RUN_AS_ROOT": "1",
            "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
            "SLURM_CONF": f"{folder}/slurm.conf",
            "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}:/usr/sbin",
        }

    def run(self, *command):
        """Run a command on the controller's node, and return what it prints."""
        return finished(self.hosts["n1"].command(command), env=self.environment).stdout.strip()

    def submit(self, options, arguments):
        """Submit job.sh and return the job's id. The working folder is also the job's home."""
        export = f"--export=ALL,HOME={Path.cwd()},RAY_DE_CLONE={ROOT}"
        script = ROOT / "cluster/slurm/job.sh"
        return self.run(
            "sbatch", "--parsable", "--output=log", export, *options, script, *arguments
        )

    def steps(self, job):
        """The ids of the steps that srun has running in a job."""
        steps = self.run("squeue", "-h", "--steps", "--format=%i").split()
        return [step for step in steps if step.startswith(f"{job}.") and "batch" not in step]

    def wait_for_end(self, job):
        """Wait until the job has ended, and return its state and how often it was requeued."""

        def ended():
            time.sleep(1)
            fields = "--Format=State,RestartCnt"
            state, restarts = self.run("squeue", "-h", "--states=all", "-j", job, fields).split()
            return (state, int(restarts)) if state in FINAL_STATES else None

        return wait_for(ended, 420)

    def start_daemon(self, node, *daemon):
        """Start a daemon under the node's own host name, by which MPI tells the nodes apart."""
        named = ["unshare", "--uts", "sh", "-c", 'hostname "$0" && exec "$@"', node]
        with (self.folder / f"{daemon[0]}-{node}.log").open("w") as log:
            command = self.hosts[node].command([*named, *daemon])
            return subprocess.Popen(command, env=self.environment, stdout=log, stderr=log)


@contextlib.contextmanager
def private_slurm():
    """Yield a ``Slurm`` whose two nodes are idle, and end all its processes afterwards."""
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(dir="/tmp")))
        daemons = []
        stack.callback(lambda: [daemon.wait() for daemon in daemons])
        switch = Switch()
        stack.callback(switch.kill)
        hosts = {}
        for name, ip in NODES.items():
            hosts[name] = Host()
            stack.callback(hosts[name].kill)
            switch.plug(hosts[name], ip)
        slurm = Slurm(folder, hosts)

        (folder / "slurm.conf").write_text(CONFIGURATION.format(folder=folder))
        for index in range(2):  # SLURM only needs a device file, so these are like /dev/null
            os.mknod(folder / f"gpu{index}", stat.S_IFCHR | 0o600, Path(os.devnull).stat().st_rdev)
        (folder / "gres.conf").write_text(f"Name=gpu File={folder}/gpu[0-1]\n")
        names = {"localhost": "127.0.0.1"} | NODES
        (folder / "hosts").write_text("".join(f"{ip} {name}\n" for name, ip in names.items()))
        for host in hosts.values():
            finished(host.command(["mount", "--bind", folder / "hosts", "/etc/hosts"]))
        folder.chmod(0o755)  # munged wants its socket within everyone's reach
        (folder / "key").touch(mode=0o600)
        (folder / "key").write_bytes(os.urandom(128))
        files = [f"--{kind}-file={folder}/{kind}" for kind in ("key", "pid", "seed")]
        daemons.append(slurm.start_daemon("n1", "munged", "-F", f"--socket={folder}/munge", *files))
        wait_for((folder / "munge").exists)
        daemons.append(slurm.start_daemon("n1", "slurmctld", "-D"))
        daemons += [slurm.start_daemon(name, "slurmd", "-D", "-N", name) for name in NODES]
        wait_for(lambda: slurm.run("sinfo", "-h", "--format=%D %T") == "2 idle")
        yield slurm
