"""The program on meshes and at points, against matrices that are assembled here."""

import base64
import itertools
import math
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from launch import BUILD, DATA, SARP, run
from runs import refusal, sample, summary, variable
from scipy.spatial import Delaunay

pytestmark = pytest.mark.usefixtures("scratch")
FILES = "-sarp_output run.nc -sarp_summary run.json"
MATERN = "-field matern -range 0.6 -sd 1.5"
TRIANGLE, QUADRILATERAL, TETRAHEDRON, HEXAHEDRON, PRISM = 2, 3, 4, 5, 6


def write_mesh(points, blocks):
    """blocks maps Gmsh's types to cells. The nodes' tags fall, and have gaps."""
    tags = 3 * np.arange(len(points), 0, -1)
    cells = [(kind, cell) for kind, block in blocks.items() for cell in block]
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", len(points)]
    lines += [" ".join(map(str, [tag, *point, 0, 0][:4])) for tag, point in zip(tags, points, strict=True)]
    lines += ["$EndNodes", "$Elements", len(cells)]
    lines += [" ".join(map(str, [i, kind, 2, 1, 1, *tags[cell]])) for i, (kind, cell) in enumerate(cells, 1)]
    Path("mesh.msh").write_text("\n".join(map(str, [*lines, "$EndElements\n"])))


def simplex_mesh(dimensions, count=40):
    corners = list(itertools.product([0.0, 1.0], repeat=dimensions))
    mesh = Delaunay(np.vstack([np.random.default_rng(1).uniform(0.05, 0.95, (count, dimensions)), corners]))
    write_mesh(mesh.points, {2 * dimensions - 2: mesh.simplices})
    return mesh


def assemble(points, simplices):
    stiffness, mass = np.zeros((len(points), len(points))), np.zeros(len(points))
    for cell in simplices:
        affine = np.c_[np.ones(len(cell)), points[cell]]
        volume, gradients = abs(np.linalg.det(affine)) / math.factorial(len(cell) - 1), np.linalg.inv(affine)[1:]
        stiffness[np.ix_(cell, cell)] += volume * gradients.T @ gradients
        mass[cell] += volume / len(cell)
    return stiffness, mass


def matern(stiffness, mass, dimensions, length=0.6, sd=1.5):
    nu = 2 - dimensions / 2
    kappa = math.sqrt(8 * nu) / length
    operator = kappa**2 * np.diag(mass) + stiffness
    return math.gamma(nu) / ((4 * math.pi) ** (dimensions / 2) * kappa ** (2 * nu) * sd**2) * operator / mass @ operator


def interpolation(mesh, places):
    forward = np.zeros((len(places), len(mesh.points)))
    for row, place, cell in zip(forward, places, mesh.simplices[mesh.find_simplex(places)], strict=True):
        row[cell] = np.linalg.solve(np.c_[np.ones(len(cell)), mesh.points[cell]].T, [1, *place])
    return forward


def observe(places):
    y = np.sin(5 * places[:, 0]) + 2
    np.savetxt(
        "data.csv", np.c_[y, places], delimiter=",", header="y," + ",".join("abc"[: places.shape[1]]), comments=""
    )
    return y, f"-data data.csv:y -noise_sd 0.2 -locations data.csv:{','.join('abc'[: places.shape[1]])}"


def check_density(prior, forward, y, mean=0):
    """lp, up to a constant, is the posterior's at every draw; and the draws have its moments."""
    precision = prior + forward.T @ forward / 0.2**2
    center = np.linalg.solve(precision, prior @ (mean + np.zeros(len(prior))) + forward.T @ y / 0.2**2)
    white = (variable("posterior/x")[0] - center) @ np.linalg.cholesky(precision)
    energies = (white**2).sum(axis=1)
    assert np.ptp(variable("sample_stats/lp")[0] + energies / 2) < 1e-6
    assert (
        abs(energies.mean() - len(prior)) < 4.5 * summary()["quantities"]["gaussian_energy"]["mcse"] < 0.1 * len(prior)
    )


@pytest.mark.parametrize(("dimensions", "ranks"), [(2, 1), (2, 3), (3, 2)])
def test_points_on_simplices(dimensions, ranks):
    mesh = simplex_mesh(dimensions)
    places, mean = np.random.default_rng(2).random((15, dimensions)), np.cos(np.arange(len(mesh.points)))
    np.savetxt("mean.txt", mean)
    y, data = observe(places)
    sample(SARP, f"-mesh mesh.msh {MATERN} -mean mean.txt {data} {FILES}", ranks=ranks)
    check_density(matern(*assemble(mesh.points, mesh.simplices), dimensions), interpolation(mesh, places), y, mean)
    np.testing.assert_array_equal(np.c_[*(variable(f"mesh/{axis}") for axis in "xyz"[:dimensions])], mesh.points)
    cells = variable("mesh/triangles" if dimensions == 2 else "mesh/tetrahedra")
    assert sorted(cells.tolist()) == sorted(mesh.simplices.tolist())


def box(lines):
    """The nodes of a box with these grid lines, x first; its cells; and the finite volumes' stiffness and mass."""
    points = np.array([point[::-1] for point in itertools.product(*lines[::-1])])
    numbers = np.arange(len(points)).reshape([len(line) for line in lines[::-1]]).T
    steps = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)][: 2 ** len(lines)]
    ends = [len(line) - 1 for line in lines]
    cells = [[numbers[tuple(np.add(low, step[: len(lines)]))] for step in steps] for low in np.ndindex(*ends)]
    stiffness, mass = np.zeros((1, 1)), np.ones(1)
    for line in lines:
        along, widths = assemble(np.c_[line], [[i, i + 1] for i in range(len(line) - 1)])
        stiffness, mass = np.kron(along, np.diag(mass)) + np.kron(np.diag(widths), stiffness), np.kron(widths, mass)
    return points, np.array(cells), stiffness, mass


def hats(lines, places):
    rows = np.ones((len(places), 1))
    for line, along in zip(lines, places.T, strict=True):
        weights = np.array([np.interp(along, line, unit) for unit in np.eye(len(line))]).T
        rows = np.array([np.kron(*pair) for pair in zip(weights, rows, strict=True)])
    return rows


@pytest.mark.parametrize(("dimensions", "ranks"), [(2, 1), (3, 2)])
def test_points_on_boxes(dimensions, ranks):
    lines = [np.linspace(0, 1, 6 - axis) ** (1 + axis / 2) for axis in range(dimensions)]
    points, cells, stiffness, mass = box(lines)
    write_mesh(points, {2 * dimensions - 1: cells})
    places = np.random.default_rng(2).random((15, dimensions))
    y, data = observe(places)
    sample(SARP, f"-mesh mesh.msh {MATERN} {data} {FILES}", ranks=ranks)
    check_density(matern(stiffness, mass, dimensions), hats(lines, places), y)


@pytest.mark.parametrize("field", ["gaussian", "matern"])
def test_points_on_a_grid(field):
    lines = [np.arange(9.0), np.arange(4.0)]
    places = np.random.default_rng(2).random((15, 2)) * [8, 3]
    y, data = observe(places)
    points, _, stiffness, mass = box(lines)
    if field == "matern":
        boundary = np.isin(points[:, 0], [0, 8]) | np.isin(points[:, 1], [0, 3])
        options, prior = "-range 3 -sd 1.5", matern(stiffness + 0.7 * math.sqrt(8) / 3 * np.diag(boundary), mass, 2, 3)
    else:
        links = abs(points[:, None] - points).sum(axis=2) == 1
        options, prior = "-shift 0.1", np.diag(links.sum(axis=1) + 0.1) - links
    sample(SARP, f"-grid 9,4 -field {field} {options} {data} {FILES}", ranks=2)
    check_density(prior, hats(lines, places), y)


@pytest.mark.parametrize("has_forward", [False, True])
def test_data_and_forward_follow_the_files_order(has_forward):
    mesh = simplex_mesh(2)
    forward = np.random.default_rng(3).random((5, 44)) if has_forward else np.eye(44)
    y = np.cos(np.arange(len(forward)))
    np.savetxt("y.txt", y)
    scipy.io.mmwrite("F.mtx", scipy.sparse.coo_matrix(forward), precision=17)
    sample(
        SARP, f"-mesh mesh.msh {MATERN} -data y.txt -noise_sd 0.2 {FILES}" + " -forward F.mtx" * has_forward, ranks=2
    )
    check_density(matern(*assemble(mesh.points, mesh.simplices), 2), forward, y)


def test_a_run_goes_on_with_other_ranks_and_groups():
    simplex_mesh(2)
    options = f"-mesh mesh.msh {MATERN} -mean 2 -sarp_pc_type jacobi -sarp_type hmc -sarp_adapt 0 -sarp_chains 2"
    sample(SARP, f"{options} -sarp_draws 30 -sarp_output whole.nc")
    for ranks, groups, draws in ((3, 1, 15), (4, 2, 30)):
        saving = f"{FILES} -sarp_checkpoint run.ckpt -sarp_resume"
        sample(SARP, f"{options} {saving} -sarp_draws {draws} -sarp_chain_groups {groups}", ranks=ranks)
    for name in ("posterior/x", "moments/variance", "mesh/y"):
        np.testing.assert_allclose(variable(name), variable(name, "whole.nc"), atol=1e-6)


def read_vtu(path):
    """The arrays of PETSc's files, which are appended, or of sarp-plot's, which are inline; a list for each name."""
    head, _, appended = Path(path).read_bytes().partition(b'<AppendedData encoding="raw">\n_')
    root, arrays = ElementTree.fromstring(head + b"</VTKFile>" * bool(appended)), {}
    size = 8 if root.get("header_type") == "UInt64" else 4
    for array in root.iter("DataArray"):
        data = appended[int(array.get("offset")) :] if appended else base64.b64decode(array.text)
        values = np.frombuffer(data[size : size + int.from_bytes(data[:size], "little")], array.get("type").lower())
        arrays.setdefault(array.get("Name").partition(".")[0], []).append(values)
    return {name: np.concatenate(pieces) for name, pieces in arrays.items()}


def test_a_mixed_mesh_reaches_paraview_and_a_picture():
    points, cells, _, _ = box([np.linspace(0, 1, 5)] * 2)
    write_mesh(points, {QUADRILATERAL: cells[:8], TRIANGLE: np.vstack([cells[8:, :3], cells[8:, [0, 2, 3]]])})
    sample(SARP, f"-mesh mesh.msh {MATERN} {FILES} -sarp_view_mean vtk:mean.vtu -sarp_view_sd vtk:sd.vtu", ranks=2)
    for output in ("run.png", "run.vtu"):
        assert run(sys.executable, BUILD / "bin" / "sarp-plot", "run.nc", "-o", output).returncode == 0
    assert Path("run.png").stat().st_size > 20_000
    for name, field in (("mean", variable("moments/mean")), ("sd", np.sqrt(variable("moments/variance")))):
        for arrays in (read_vtu("run.vtu"), read_vtu(f"{name}.vtu")):
            positions = arrays.get("Points", arrays.get("Position")).reshape(-1, 3)
            np.testing.assert_allclose(arrays[name], field[np.rint(positions @ [4, 20, 0]).astype(int)], rtol=1e-6)
            assert sorted(arrays["types"]) == [5] * 16 + [9] * 8


@pytest.mark.parametrize("ranks", [1, 2])
def test_bad_meshes_and_points_are_refused(ranks):
    mesh = simplex_mesh(2)
    _, data = observe(np.array([[0.5, 0.5], [0.25, 1.5]]))
    options = f"-mesh mesh.msh {MATERN}"
    assert "data.csv:a,b: Point 2, at (0.25, 1.5), lies outside" in refusal(SARP, f"{options} {data}", ranks=ranks)
    text = Path("mesh.msh").read_text()
    for content in (text[: len(text) // 2], "east,north\n"):
        Path("mesh.msh").write_text(content)
        assert "mesh.msh: PETSc cannot read a mesh" in refusal(SARP, options, ranks=ranks)
    nodes = "$Nodes\n1 3 1 4\n2 1 0 3\n1\n2\n4\n0 0 0\n1 0 0\n0 1 0\n$EndNodes\n"
    newer = f"$MeshFormat\n4.1 0 8\n$EndMeshFormat\n{nodes}$Elements\n1 1 1 1\n2 1 2 1\n1 1 2 3\n$EndElements\n"
    for content, reason in [(text.replace("\n$EndElements", "00\n$EndElements"), "line"), (newer, "line 17")]:
        Path("mesh.msh").write_text(content)
        assert f"mesh.msh, {reason}" in refusal(SARP, options, ranks=ranks)
    write_mesh(np.vstack([mesh.points, [2, 2]]), {TRIANGLE: np.vstack([mesh.simplices, [40, 43, 44]])})
    assert "mesh.msh: The mesh has a collapsed triangle" in refusal(SARP, options, ranks=ranks)
    write_mesh([(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (0, 1))], {PRISM: [np.arange(6)]})
    assert "mesh.msh: The mesh has a cell of the type" in refusal(SARP, options, ranks=ranks)


def test_options_that_do_not_fit_are_refused():
    simplex_mesh(2)
    _, data = observe(np.array([[0.5, 0.5, 0.5]]))
    for options, reason in [
        ("-mesh mesh.msh", "-mesh applies only with -field matern"),
        (f"-mesh none.msh {MATERN}", "Cannot open none.msh"),
        ("-mesh mesh.msh -field matern -sd 1", "needs -range"),
        (f"-mesh mesh.msh {MATERN} -shift 1", "-shift applies only"),
        (f"-mesh mesh.msh {MATERN} {data}", "The points have 3 coordinates, and the mesh has 2"),
        (f"-mesh mesh.msh {MATERN} -sarp_output mesh.msh", "would overwrite an input"),
    ]:
        assert reason in refusal(SARP, options)


@pytest.mark.skipif(not (DATA / "hierarchical").is_dir(), reason="outside data is missing")
def test_spde_toy_given_its_hyperparameters():
    folder = DATA / "hierarchical" / "spde-toy"
    data = f"-data {folder}/data.csv:y -locations {folder}/data.csv:s1,s2 -noise_sd 0.2"
    sample(SARP, f"-mesh {folder}/mesh.msh {MATERN} -mean 9.4 {data} {FILES} -sarp_draws 100", ranks=2)
    points = np.loadtxt(folder / "mesh.msh", skiprows=5, max_rows=1680)[:, 1:3]
    cells = np.loadtxt(folder / "mesh.msh", int, skiprows=1688, max_rows=3305)[:, 5:] - 1
    table = np.loadtxt(folder / "data.csv", delimiter=",", skiprows=1)
    to_weights = np.linalg.inv(np.dstack([np.ones(cells.shape), points[cells]]))
    forward = np.zeros((200, 1680))
    for row, place in zip(forward, table[:, :2], strict=True):
        weights = np.array([1, *place]) @ to_weights
        cell = weights.min(axis=1).argmax()
        row[cells[cell]] = weights[cell]
    check_density(matern(*assemble(points, cells), 2), forward, table[:, 2], 9.4)
