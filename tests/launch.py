"""Runs the built programs under MPI, for the tests, validations and benchmarks."""

import os
import re
import shlex
import subprocess
import unittest
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
BUILD = ROOT / os.environ.get("SARP_BUILD", "build")
DATA = Path(os.environ.get("SARP_TEST_DATA", ROOT.parent / "shared" / "data"))
SARP = BUILD / "bin" / "sarp"
VERSION = re.findall(r'SARP_VERSION "(.*)"', (ROOT / "include" / "sarpsys.h").read_text())[0]

# If set, the tests that take a number of ranks above one get this many. With 1, whatever needs more is skipped.
RANKS = int(os.environ.get("SARP_TEST_RANKS") or 0)

# Open MPI in a container: as root, with more ranks than cores, and without probing for a network.
ENVIRONMENT = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_btl_vader_single_copy_mechanism": "none",
    "OMPI_MCA_ess_singleton_isolated": "1",
    "OMPI_MCA_orte_execute_quiet": "1",
    "OMPI_MCA_odls_base_sigkill_timeout": "0",
    "OPENBLAS_NUM_THREADS": "1",
    "SARP_TEST_DATA": str(DATA),
    **os.environ,
}

# What Open MPI 5 adds to any exit status but 0.
LAUNCHER_NOTICE = re.compile(r"^-{70,}\nprterun detected.*?^-{70,}\n|^\S+ PMIX ERROR: [^\n]*\n", re.S | re.M)


def command(program: object, *arguments: object, ranks: int = 1) -> list[str]:
    if RANKS == 1 and ranks > 1:
        raise unittest.SkipTest("it needs several ranks")
    launcher = [*shlex.split(os.environ.get("MPIEXEC", "mpirun")), "-n", str(ranks)] if ranks > 1 else []
    return [*launcher, str(program), *map(str, arguments)]


def run(
    program: object, *arguments: object, ranks: int = 1, cwd: Path | None = None, timeout: float = 600
) -> subprocess.CompletedProcess[str]:
    result = subprocess.run(
        command(program, *arguments, ranks=ranks),
        env=ENVIRONMENT,
        cwd=cwd,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
        timeout=timeout,
        check=False,
    )
    result.stderr = LAUNCHER_NOTICE.sub("", result.stderr)
    return result
