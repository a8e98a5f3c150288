"""The manual's job script under a real Slurm, on the loopback address. `make test-slurm` runs it."""

import contextlib
import getpass
import json
import os
import re
import socket
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from launch import ENVIRONMENT, ROOT, SARP
from scipy import sparse
from scipy.io import mmwrite

TASKS = 4

# Slurm looks at time limits every 30 seconds, so a run that is to be signalled must last longer.
SECONDS = 60


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def configuration(folder):
    host, user = socket.gethostname().partition(".")[0], getpass.getuser()
    return f"""
        ClusterName=sarp
        SlurmctldHost={host}(127.0.0.1)
        SlurmctldPort={free_port()}
        SlurmdPort={free_port()}
        CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
        SlurmUser={user}
        SlurmdUser={user}
        AuthInfo=socket={folder}/munge.socket,cred_expire=10
        StateSaveLocation={folder}/state
        SlurmdSpoolDir={folder}/spool
        SlurmctldPidFile={folder}/slurmctld.pid
        SlurmdPidFile={folder}/slurmd.pid
        ProctrackType=proctrack/linuxproc
        TaskPlugin=task/none
        MpiDefault=pmix
        SlurmdParameters=config_overrides
        SchedulerParameters=sched_interval=1
        NodeName={host} NodeAddr=127.0.0.1 CPUs={TASKS} State=UNKNOWN
        PartitionName=all Nodes=ALL Default=YES State=UP
    """


def wait_for(condition, seconds, what):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, f"Waited in vain for {what}"
        time.sleep(0.2)


@contextlib.contextmanager
def daemon(command, folder, environment):
    with open(folder / f"{command[0]}.log", "w") as log:
        process = subprocess.Popen(command, env=environment, stdout=log, stderr=log)
    try:
        yield
    finally:
        process.terminate()
        process.wait(30)


@pytest.fixture
def slurm(tmp_path_factory):
    """Runs a command on a cluster of one node, and gives its output."""
    folder = tmp_path_factory.mktemp("slurm")
    (folder / "slurm.conf").write_text(configuration(folder))
    (folder / "munge.key").touch(0o600)
    (folder / "munge.key").write_bytes(os.urandom(128))
    path = f"{SARP.parent}:{os.environ['PATH']}:/usr/sbin"
    environment = ENVIRONMENT | {"SLURM_CONF": str(folder / "slurm.conf"), "PATH": path}

    def call(*command, **variables):
        return subprocess.check_output(command, env=environment | variables, text=True).strip()

    files = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed")]
    with contextlib.ExitStack() as running:
        munged = ["munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *files]
        running.enter_context(daemon(munged, folder, environment))
        wait_for((folder / "munge.socket").exists, 10, "munge")
        for name in ("slurmctld", "slurmd"):
            running.enter_context(daemon([name, "-D"], folder, environment))
        wait_for(lambda: call("sinfo", "--noheader", "--format=%t") == "idle", 30, f"the node; see {folder}")
        try:
            yield call
        finally:
            call("scancel", "--partition=all")
            wait_for(lambda: not call("squeue", "--noheader"), 60, "the jobs to end")


def write_problem(folder, side=24):
    path = sparse.diags([-1, 2.1, -1], [-1, 0, 1], (side, side))
    folder.mkdir()
    mmwrite(folder / "Q.mtx", sparse.kronsum(path, path))
    np.savetxt(folder / "counts.csv", np.random.default_rng(0).poisson(3, side**2), "%d")
    script = re.search(r"```slurm\n(.*?)```", (ROOT / "docs" / "clusters.md").read_text(), re.S)[1]
    (folder / "job.sh").write_text(script)


def test_a_job_is_signalled_requeued_and_resumed(slurm, scratch):
    def submit(name, thin):
        write_problem(scratch / name)
        size = ["--nodes=1", f"--ntasks-per-node={TASKS}", f"--chdir={scratch / name}", "--output=log"]
        return slurm("sbatch", "--parsable", *size, f"{name}/job.sh", PETSC_OPTIONS=f"-sarp_thin {thin}")

    def state(job):
        return dict(re.findall(r"(\w+)=(\S+)", slurm("scontrol", "show", "job", job)))

    def finish(job, name):
        wait_for(lambda: state(job)["JobState"] in ("COMPLETED", "FAILED", "TIMEOUT"), 10 * SECONDS, name)
        assert state(job)["JobState"] == "COMPLETED", Path(name, "log").read_text()
        return json.loads(Path(name, "run.json").read_text())

    trial = finish(submit("trial", 200), "trial")
    thin = round(200 * SECONDS * TASKS / trial["seconds"]["sampling"])

    job = submit("broken", thin)
    wait_for(lambda: Path("broken/log").exists() and Path("broken/log").read_text(), 60, "the run to begin")
    slurm("scontrol", "update", f"JobId={job}", "TimeLimit=5")  # the script wants its signal five minutes before
    wait_for(lambda: state(job)["JobState"] != "RUNNING", 2 * SECONDS, "the signal")
    assert json.loads(Path("broken/run.json").read_text())["stop_reason"] == "signal"
    slurm("scontrol", "update", f"JobId={job}", "TimeLimit=60")

    assert finish(job, "broken")["stop_reason"] == "ess"
    assert state(job)["Restarts"] == "1" and "Resuming from" in Path("broken/log").read_text()
    finish(submit("whole", thin), "whole")
    assert Path("broken/run.nc").read_bytes() == Path("whole/run.nc").read_bytes()
