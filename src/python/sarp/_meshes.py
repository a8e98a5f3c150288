"""Grids and meshes as DMs."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from sarp import _core
from sarp._layout import Array, finite_array
from sarp._ranks import Ranks
from sarp.operators import is_path

# Gmsh's codes, by the corners of a cell and the coordinates of a vertex. Four in space may also be on a surface.
CELL_TYPES = {(2, 1): 1, (2, 2): 1, (2, 3): 1, (3, 2): 2, (3, 3): 2, (4, 2): 3, (4, 3): 4, (8, 3): 5}


def create_grid(ranks: Ranks, shape: tuple[int, ...], spacing: Any = 1, periodic: bool = False) -> Any:
    """The array's last axis is PETSc's x."""
    spacing = finite_array(spacing, "spacing")
    if len(shape) > 3 or min(shape) < 2:
        raise ValueError(f"A grid has 1 to 3 axes of 2 or more nodes, not the shape {shape}")
    if spacing.shape not in ((), (len(shape),)) or spacing.min() <= 0:
        raise ValueError("spacing must be a positive number, or one for each axis")
    return _core.Domain.grid(ranks.comm, shape[::-1], np.broadcast_to(spacing, len(shape))[::-1], periodic)


def create_mesh(ranks: Ranks, mesh: Any, dimensions: int | None) -> Any:
    """Arrays go through a file, since the library's reader is what keeps the vertices' order on several ranks."""
    if is_path(mesh):
        return _core.Domain.load(ranks.comm, mesh)
    with tempfile.TemporaryDirectory(prefix="sarp-") as folder:
        path = Path(ranks.share(folder), "mesh.msh")
        with ranks.agreed():
            vertices, cells = _check(mesh)
            if ranks.rank == 0:
                _write_gmsh(path, vertices, cells, _cell_type(vertices, cells, dimensions))
        return _core.Domain.load(ranks.comm, path)


def _check(mesh: Any) -> tuple[Array, Any]:
    if not isinstance(mesh, tuple | list) or len(mesh) != 2:
        raise ValueError("mesh must be a file's name, a pair (vertices, cells), or petsc4py's DMPlex")
    vertices, cells = finite_array(mesh[0], "mesh's array of vertices"), np.asarray(mesh[1])
    vertices = vertices[:, None] if vertices.ndim == 1 else vertices
    if cells.dtype.kind not in "iu" or not cells.size or cells.shape[1:] + vertices.shape[1:] not in CELL_TYPES:
        raise ValueError(
            f"mesh has vertices of shape {vertices.shape} and cells of shape {cells.shape} and dtype {cells.dtype}; a "
            "row of integers must give the corners of a segment, triangle, quadrilateral, tetrahedron or hexahedron"
        )
    if not np.array_equal(np.unique(cells), np.arange(len(vertices))):
        raise ValueError(f"mesh's cells must use each of the vertices 0 to {len(vertices) - 1}, and no others")
    return vertices, cells.astype(np.int64)


def _cell_type(vertices: Array, cells: Any, dimensions: int | None) -> int:
    """Tetrahedra share faces of three corners, which quadrilaterals never do."""
    key = cells.shape[1], vertices.shape[1]
    if key == (4, 3) and dimensions is None and len(cells) > 1:
        faces = np.concatenate([np.delete(np.sort(cells), corner, axis=1) for corner in range(4)])
        dimensions = 2 if len(np.unique(faces, axis=0)) == len(faces) else 3
    return CELL_TYPES[(4, 2) if key == (4, 3) and dimensions == 2 else key]


def _write_gmsh(path: Path, vertices: Array, cells: Any, cell_type: int) -> None:
    nodes = np.column_stack([np.arange(1, len(vertices) + 1), np.pad(vertices, ((0, 0), (0, 3 - vertices.shape[1])))])
    kind = np.tile([cell_type, 2, 1, 1], (len(cells), 1))
    with path.open("w") as file:
        print("$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", len(nodes), sep="\n", file=file)
        np.savetxt(file, nodes, "%.17g")
        print("$EndNodes", "$Elements", len(cells), sep="\n", file=file)
        np.savetxt(file, np.column_stack([np.arange(1, len(cells) + 1), kind, cells + 1]), "%d")
        print("$EndElements", file=file)
