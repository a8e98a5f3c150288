"""Installs from the tarball and from a clone, removes the sources, and uses the result. `make test-install` runs it."""

import json
import os
import re
import shutil
import sys
from pathlib import Path

import pytest
from launch import ROOT, VERSION, run

MPICC = os.environ.get("MPICC", "mpicc")
MPICXX = os.environ.get("MPICXX", "mpicxx")


def shell(commands, folder):
    """As a user would run them: not as part of the make that started the tests."""
    result = run("bash", "-euc", f"unset MAKEFLAGS MAKELEVEL BUILD; {commands}", cwd=folder)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def install_tarball(work, prefix):
    shell(f"make dist BUILD={work}", ROOT)
    shell(f"tar xf sarp-{VERSION}.tar.gz && make -C sarp-{VERSION} install CFLAGS=-O0 PREFIX={prefix}", work)


def install_clone_by_staging(work, prefix):
    shell(f"git clone file://{ROOT} sarp && make -C sarp install CFLAGS=-O0 PREFIX={prefix} DESTDIR={work}/stage", work)
    assert not prefix.exists()
    shutil.move(f"{work}/stage{prefix}", prefix)


@pytest.fixture(scope="module", params=[install_tarball, install_clone_by_staging])
def prefix(request, tmp_path_factory):
    work, prefix = tmp_path_factory.mktemp("sources"), tmp_path_factory.mktemp("installed") / "prefix"
    request.param(work, prefix)
    shutil.rmtree(work)
    return prefix


@pytest.fixture
def user(prefix, tmp_path):
    """A shell in a folder that holds the shortest example, with the environment that the manual asks for."""
    shutil.copy(ROOT / "examples" / "minimal.c", tmp_path)
    path = f"{prefix}/bin:{Path(sys.executable).parent}:$PATH"
    return lambda commands: shell(f'export PATH="{path}" PKG_CONFIG_PATH={prefix}/lib/pkgconfig; {commands}', tmp_path)


def test_the_program_samples_and_plots(user, tmp_path):
    launcher = os.environ.get("MPIEXEC", "mpirun")
    user(f"{launcher} -n 2 sarp -grid 8,8 -shift 1 -sarp_output run.nc -sarp_summary run.json && sarp-plot run.nc")
    summary = json.loads((tmp_path / "run.json").read_text())
    assert (summary["dimension"], summary["ranks"]) == (64, 2)
    assert list(tmp_path.glob("run.p[nd][gf]"))


@pytest.mark.parametrize("compiler", [MPICC, f"{MPICXX} -x c++"], ids=["c", "c++"])
def test_pkg_config_is_enough(user, compiler):
    assert user(f"{compiler} minimal.c $(pkg-config --cflags --libs sarp) && ./a.out")


def test_the_manuals_cmake_project(user, prefix, tmp_path):
    project = re.search(r"```cmake\n(.*?)```", (ROOT / "docs" / "install.md").read_text(), re.S)[1]
    assert len(project.splitlines()) == 5
    (tmp_path / "CMakeLists.txt").write_text(project)
    user(f"unset PKG_CONFIG_PATH; cmake -B build -DCMAKE_PREFIX_PATH={prefix} && cmake --build build")
    assert user("build/minimal")


def test_the_static_library_links(user):
    user(f"{MPICC} minimal.c $(pkg-config --cflags --libs --static sarp | sed 's/-lsarp/-l:libsarp.a/')")
    assert "libsarp" not in user("readelf -d a.out")
    assert user("./a.out")


def test_every_header_stands_alone(user, prefix):
    headers = sorted(path.relative_to(prefix / "include") for path in (prefix / "include").rglob("*.h"))
    assert Path("sarp/private/sarpimpl.h") in headers
    for header in headers:
        user(f"echo '#include <{header}>' | {MPICC} -fsyntax-only -Wall -Werror $(pkg-config --cflags sarp) -x c -")


def test_versions(user, prefix):
    assert user("pkg-config --modversion sarp").strip() == VERSION
    assert (prefix / "lib" / "libsarp.so").resolve().name == f"libsarp.so.{VERSION}"
    assert f"[libsarp.so.{VERSION.rpartition('.')[0]}]" in user(f"readelf -d {prefix}/bin/sarp")


def test_uninstall_removes_its_files_and_no_others(prefix, tmp_path):
    copy = Path(f"{tmp_path}{prefix}")
    shutil.copytree(prefix, copy, symlinks=True)
    (copy / "include" / "other.h").touch()
    shell(f"make uninstall PREFIX={prefix} DESTDIR={tmp_path}", ROOT)
    assert [path.name for path in copy.rglob("*") if not path.is_dir()] == ["other.h"]


# ---- The Python package ----

FIRST_RUN = (
    """python -c 'import sarp; print(sarp.sample(precision=[[4.0]], mean=[3.0], output="run.nc").sd.round(1))'"""
)


def in_new_environment(commands, folder):
    start = f"unset PYTHONPATH PYTHON; {sys.executable} -m venv venv; . venv/bin/activate; export CFLAGS=-O0"
    return shell(f"{start}; {commands}", folder)


def test_pip_installs_from_a_git_url(tmp_path):
    commands = f"pip install --quiet git+file://{ROOT}; pip freeze; {FIRST_RUN}"
    commands += "; pip install --quiet --no-compile h5py matplotlib; sarp-plot run.nc"
    numpy, sarp, deviation, picture = in_new_environment(commands, tmp_path).splitlines()
    assert (numpy.partition("=")[0], sarp.split()[0], deviation) == ("numpy", "sarp", "[0.5]")
    assert (tmp_path / picture).exists()


def test_pip_installs_a_wheel_from_the_sdist(tmp_path):
    commands = f"pip install --quiet build; python -m build --outdir dist {ROOT} >&2; pip install --quiet dist/*.whl"
    assert in_new_environment(f"{commands}; {FIRST_RUN}", tmp_path) == "[0.5]\n"


def test_pip_says_what_to_install_where_petsc_is_missing(tmp_path):
    output = in_new_environment(f"! PETSC_DIR={tmp_path} pip install {ROOT} 2>&1", tmp_path)
    assert output.count("Sarp needs PETSc and SLEPc") == 1
    assert "Traceback" not in output
