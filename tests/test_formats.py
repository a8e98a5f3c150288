"""Matrices, graphs and columns, as SciPy, pandas, R and GeoDa write them."""

from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from dense import compare, sample
from launch import BUILD, run

pytestmark = [pytest.mark.usefixtures("scratch"), pytest.mark.parametrize("ranks", [1, 2])]

WIDE = np.array([[1.5, 0, 0, -2, 0, 0], [0, 0, 3, 0, 0, 0.25], [0, 0, 0, 0, 0, 0], [4, 5, 0, 0, 6, 0]])
# The path 1 - 3 - 2, and an island.
ADJACENCY = np.array([[0, 0, 1, 0], [0, 0, 1, 0], [1, 1, 0, 0], [0, 0, 0, 0]])
LAPLACIAN = np.diag(ADJACENCY.sum(axis=1)) - ADJACENCY


def show(kind, sources, ranks):
    result = run(BUILD / "tests" / "drivers" / "show", kind, *sources, ranks=ranks, timeout=120)
    assert not result.stderr or ranks > 1, result.stderr
    return dict(zip(sources, result.stdout.splitlines(), strict=True))


def check(kind, expected, ranks):
    """Each source gives an array, or an error with some text."""
    for source, line in show(kind, list(expected), ranks).items():
        if isinstance(expected[source], str):
            assert line.startswith("error")
            assert source.split(":")[0] in line
            assert expected[source] in line
        else:
            assert not line.startswith("error"), line
            rows, columns, *values = line.split("|")[-1].split()
            assert np.array_equal(np.array(values, float).reshape(int(rows), int(columns)), expected[source]), source


def check_texts(kind, cases, ranks):
    for i, (text, _) in enumerate(cases):
        Path(f"{i}.txt").write_text(text)
    check(kind, {f"{i}.txt": expected for i, (_, expected) in enumerate(cases)}, ranks)


def test_npz(ranks):
    expected = {}
    sparse = scipy.sparse.csr_array(WIDE)
    for matrix in (sparse, sparse.tocsc(), sparse.tocoo(), sparse.todia(), sparse.tobsr((2, 3)), sparse > 0):
        for compressed in (False, True):
            name = f"{len(expected)}.npz"
            scipy.sparse.save_npz(name, matrix, compressed)
            expected[name] = matrix.toarray()
    large = np.random.default_rng(1).normal(size=(110, 100))  # several buffers long
    scipy.sparse.save_npz("large.npz", scipy.sparse.csc_matrix(large))
    np.savez("one.npz", WIDE)
    np.savez_compressed("two.npz", Q=WIDE.T, F=WIDE)
    np.savez("index.npz", **{**np.load("0.npz"), "indices": sparse.indices + 1})
    stored = Path("0.npz").read_bytes()
    Path("short.npz").write_bytes(stored[: len(stored) // 2])
    Path("flipped.npz").write_bytes(stored.replace(np.float64(1.5).tobytes(), np.float64(3.5).tobytes()))
    expected |= {"large.npz": large, "one.npz": WIDE, "two.npz:Q": WIDE.T, "two.npz": "(Q, F)", "two.npz:A": "Q, F"}
    check("matrix", expected | {"index.npz": "from 0 to 5", "short.npz": "truncated", "flipped.npz": "checksum"}, ranks)


def test_mat(ranks):
    sparse = scipy.sparse.csc_array(WIDE)
    scipy.io.savemat("one.mat", {"n": 4, "title": "Q", "Q": sparse}, do_compression=True)
    scipy.io.savemat("all.mat", {"A": WIDE.astype("f4"), "B": sparse > 0, "C": 1j * WIDE, "D": ADJACENCY})
    scipy.io.savemat("short.mat", {"A": WIDE})
    Path("short.mat").write_bytes(Path("short.mat").read_bytes()[:-16])
    if "built without matio" in show("matrix", ["one.mat"], 1)["one.mat"]:
        pytest.skip("matio is not installed")
    expected = {"one.mat": WIDE, "all.mat:A": WIDE, "all.mat:B": WIDE > 0, "all.mat:D": ADJACENCY}
    refused = {"all.mat": "(A, B, C, D)", "all.mat:C": "complex", "all.mat:E": '"E"', "short.mat": "truncated"}
    check("matrix", expected | refused, ranks)


def test_dense_tables(ranks):
    matrix = np.array([[2, -1.5, 0], [1, 4, 3]])
    cases = [
        ("2,-1.5,0\n1,4,3\n", matrix),
        ("# a matrix\n2 -1.5 0\n1 4 3\n", matrix),
        ("2;-1,5;0\n1;4;3\n", matrix),
        ("a,b,c\n2,-1.5,0\n1,4,3\n", matrix),
        (",0,1,2\n0,2,-1.5,0\n1,1,4,3\n", matrix),
        ("0,1,2\n2.0,-1.5,0.0\n1.0,4.0,3.0\n", matrix),
        ('"","V1","V2","V3"\n"1",2,-1.5,0\n"2",1,4,3\n', matrix),
        ('"","7","8","9"\n"7",2,-1.5,0\n"8",1,4,3\n', matrix),
        ('"7","8","9"\n2,-1.5,0\n1,4,3\n', matrix),
        ('"V1" "V2" "V3"\n"1" 2 -1.5 0\n"2" 1 4 3\n', matrix),
        ("town,a,b,c\nKiel,2,-1.5,0\nUlm,1,4,3\n", matrix),
        ("2,1\n1,3\n", [[2, 1], [1, 3]]),
        ("0,1,2\n3,4,5\n", [[0, 1, 2], [3, 4, 5]]),
        ("2,-1.5,0\n1,,3\n", "line 2: the cell in column 2 is empty"),
        (",-1.5,0\n1,4,3\n", "line 1"),
        ("NA,-1.5,0\n1,4,3\n", "line 1"),
        ("2,-1.5,0\n1,4\n1,2,3\n", "line 2: the number of cells"),
    ]
    check_texts("matrix", cases, ranks)


def test_graphs(ranks):
    market = "%%MatrixMarket matrix coordinate pattern "
    cases = [
        ("4\n1 1 3\n2 1 3\n3 2 1 2\n4 0\n", LAPLACIAN),
        ("4\n3 0\n2 2 0 1\n0 1 2\n1 2 2 2\n", LAPLACIAN),
        ("4\n1 1\n3\n2 1\n3\n3 2\n1 2\n4 0\n\n", LAPLACIAN),
        ("0 4 counties FIPS\n4 1\n1\n2 1\n1\n1 2\n2 4\n3 0\n\n", LAPLACIAN),
        ("4\nKiel 1\nUlm\nBonn 1\nUlm\nUlm 2\nKiel Bonn\nSylt 0\n", LAPLACIAN),
        ("1 0 1 0\n0 1 1 0\n1 1 1 0\n0 0 0 1\n", LAPLACIAN),
        ("0,1,2,3\n0,0,2,0\n0,0,2,0\n2,2,0,0\n0,0,0,0\n", 2 * LAPLACIAN),
        (f"{market}symmetric\n4 4 2\n3 1\n3 2\n", LAPLACIAN),
        ("3\n1 1 2\n2 1 1\n3 1 2\n", "line 4: the graph is not symmetric: node 3 has the neighbour 2"),
        (f"{market}general\n3 3 3\n1 2\n3 1\n2 1\n", "line 4: the graph is not symmetric"),
        ("0,0.5,0.5\n1,0,0\n1,0,0\n", "line 2: the graph is not symmetric: the edge from node 2 to 1"),
        ("2\n1 1\n2\n2 2\n1 3\n", 'line 5: the neighbour "3" does not exist'),
        ("3\n1 2 2\n2 1 1\n3 0\n", 'line 2: the node "1" claims 2 neighbours'),
        ("2\n1 0\n1 0\n", 'line 3: the node "1" is also on line 2'),
        ("3\n1 1 2\n2 1 1\n", "ends before its 3 nodes"),
        ("1 -1\n-1 1\n", "not negative"),
        ("0 1 1\n1 0 0\n", "square"),
    ]
    check_texts("graph", cases, ranks)


def test_columns(ranks):
    Path("d.csv").write_text('"","East","dose, mg","urban","town"\n"1",1.5,3,TRUE,Kiel\n"2",2.5,4,FALSE,Ulm\n')
    Path("xy.csv").write_text("1,5\n2,25\n")
    assert show("columns", ["d.csv:east,3,urban"], ranks)["d.csv:east,3,urban"].startswith("East|dose, mg|urban|")
    expected = {"d.csv:east,3,urban": [[1.5, 3, 1], [2.5, 4, 0]], "xy.csv:2,1": [[5, 1], [25, 2]]}
    refused = {"d.csv:East,town": 'line 2: "Kiel" in column 5', "d.csv:East,2": "two of", "d.csv": "choose columns"}
    check("columns", expected | refused | {"d.csv:East,": "No column", "absent.csv:a,b": "Cannot open"}, ranks)


def test_the_program_samples_on_a_graph(ranks):
    Path("map.graph").write_text("4\n1 1 3\n2 1 3\n3 2 1 2\n4 0\n")
    Path("y.txt").write_text("3\nNA\nNA\n-1\n")
    precision = 2 * LAPLACIAN + np.diag([4, 0, 0, 4])
    results = sample(Path(), *["-graph", "map.graph", "-scale", 2, "-data", "y.txt", "-noise_sd", 0.5], ranks=ranks)
    outcome = compare(*results, precision, np.array([3, 3, 3, -1]))
    assert outcome.correct, outcome
