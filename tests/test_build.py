"""The makefile's logic on a new machine, played by stand-ins for the package manager, the compiler and the launcher."""

import os
import re
import shutil
import subprocess

import pytest
from launch import ROOT

STAND_INS = {
    "id": 'echo "$USER_ID"',
    "sudo": 'echo sudo >> "$LOG"; exec "$@"',
    "dpkg-query": 'grep -qx "$3" "$ABSENT" && exit 1; echo install ok installed',
    "apt-get": 'echo "apt-get $DEBIAN_FRONTEND $*" >> "$LOG"; case $* in *install*) sleep 0.2; : > "$ABSENT";; esac',
    "pkg-config": """grep -q petsc "$ABSENT" && exit 1
        case $* in *hdf5*) exit 1;; *ccompiler*) echo cc;; --cflags*) echo -I/petsc;; --libs*) echo -lpetsc;; esac""",
    "cc": """echo "cc $*" >> "$LOG"; case $* in *probe.c*) [ -z "$NO_HDF5" ] || exit 1;; esac
        while [ "$1" != -o ]; do shift; done; : > "$2" """,
    "ar": ': > "$2"',
    "mpiexec": 'echo "mpiexec $OMPI_ALLOW_RUN_AS_ROOT $OMPI_MCA_rmaps_base_oversubscribe $*" >> "$LOG"',
    "python3": """echo "${0##*/} $*" >> "$LOG"
        if [ "$2" = venv ]; then mkdir -p "$3/bin"; cp "$0" "$3/bin/python"; cp "$0" "$3/bin/pip"; fi""",
}
PETSC = ["libpetsc-real-dev", "libslepc-real-dev"]


@pytest.fixture
def make(tmp_path):
    """Runs make where the named packages are missing. Returns its result and the stand-ins' calls."""
    for name, script in STAND_INS.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)

    def run(*arguments, missing=(), **variables):
        (tmp_path / "missing").write_text("".join(f"{name}\n" for name in missing))
        (tmp_path / "log").write_text("")
        files = {"ABSENT": tmp_path / "missing", "LOG": tmp_path / "log"}
        environment = {"PATH": f"{tmp_path}:{os.environ['PATH']}", "USER_ID": "0", **files, **variables}
        command = ["make", f"BUILD={tmp_path}/build", *arguments]
        result = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
        return result, (tmp_path / "log").read_text().splitlines()

    return run


def test_deps_demo_in_one_call(make):
    result, calls = make("deps", "demo", missing=PETSC)
    assert result.returncode == 0, result.stderr
    assert calls[0].endswith(" update")
    assert calls[1].startswith("apt-get noninteractive") and calls[1].endswith(" install " + " ".join(PETSC))
    assert all("/petsc" in call for call in calls if " -c " in call)
    assert calls[-1].startswith("mpiexec 1 1 -n 2 ")
    assert not any(call.startswith(("sudo", "python")) for call in calls)


def test_deps_come_first_in_a_parallel_make(make):
    result, calls = make("-j4", "test", "deps", missing=PETSC)
    assert result.returncode == 0, result.stderr
    assert [call.split()[0] for call in calls[:2]] == ["apt-get", "apt-get"]
    assert any(call.startswith("pip install") for call in calls)
    assert calls[-1].startswith("python -m pytest")

    result, calls = make("deps", "test")
    assert [call.split()[:3] for call in calls] == [["python", "-m", "pytest"]], "the second call had work to do"


def test_an_ordinary_user_installs_through_sudo(make):
    result, calls = make("deps", missing=["netcdf-bin"], USER_ID="1000")
    assert result.returncode == 0, result.stderr
    assert [call.split()[0] for call in calls] == ["sudo", "apt-get", "sudo", "apt-get"]
    assert calls[-1].endswith(" install netcdf-bin")


def test_nothing_is_installed_on_a_cluster(make):
    result, calls = make("deps", missing=PETSC, PETSC_DIR="/opt/petsc")
    assert (result.returncode, calls) == (0, [])


@pytest.mark.parametrize(
    ("missing", "variables", "advice"),
    [(PETSC, {}, "make deps"), (PETSC, {"PETSC_DIR": "/opt/petsc"}, "PETSC_ARCH"), ([], {"NO_HDF5": "1"}, "HDF5_LIBS")],
)
def test_what_is_missing_is_named_before_compiling(make, missing, variables, advice):
    result, calls = make(missing=missing, **variables)
    assert result.returncode != 0
    assert advice in result.stderr
    assert not any(" -c " in call for call in calls)


def test_macos_gets_no_flag_of_linux(make, tmp_path):
    shutil.copy(tmp_path / "id", tmp_path / "uname")
    (tmp_path / "uname").write_text("#!/bin/sh\necho Darwin\n")
    result, calls = make()
    assert result.returncode == 0, result.stderr
    assert any("-dynamiclib" in call and call.endswith(".dylib") for call in calls)
    assert [call for call in calls if re.search(r"soname|version-script|ORIGIN|\.so\b", call)] == []


def test_clean_needs_no_petsc(make):
    assert make("clean", missing=PETSC)[0].returncode == 0
