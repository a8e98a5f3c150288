"""Fills the wheel by the makefile, so that pip finds PETSc as make does."""

import os
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

MISSING = (
    "Sarp needs PETSc and SLEPc, and they were not found. On Debian or Ubuntu, run\n"
    "    apt install make pkg-config python3-dev libslepc-real-dev libhdf5-openmpi-dev zlib1g-dev\n"
    "Elsewhere, set PETSC_DIR, PETSC_ARCH and SLEPC_DIR to your own."
)


class MakeHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":
            raise SystemExit("To work on Sarp, run `make python` and put build/python on PYTHONPATH.")
        self.folder = tempfile.TemporaryDirectory(prefix="sarp-")
        if not self.has_petsc():
            raise SystemExit(MISSING)
        if subprocess.run(self.make(f"--jobs={os.cpu_count()}", "python"), cwd=self.root).returncode:
            raise SystemExit("Sarp did not build, for the reason above.")
        site = Path(self.folder.name, "python")
        build_data["force_include"] = {str(path.resolve()): f"sarp/{path.name}" for path in site.glob("sarp/*")}
        build_data["tag"] = "cp311-abi3-" + sysconfig.get_platform().replace("-", "_").replace(".", "_")
        build_data["pure_python"] = False

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self.folder.cleanup()

    def make(self, *arguments: str) -> list[str]:
        flags = [] if "CFLAGS" in os.environ else ["CFLAGS=-O2"]
        return ["make", f"BUILD={self.folder.name}", f"PYTHON={sys.executable}", *flags, *arguments]

    def has_petsc(self) -> bool:
        try:
            return subprocess.run(self.make("has-petsc"), cwd=self.root, capture_output=True).returncode == 0
        except FileNotFoundError:
            return False
