"""The precision of a field on an unstructured mesh of the unit square or cube, by linear finite elements."""

import math

import numpy as np
import scipy

# The edge lengths that give about 100,000 nodes.
SPACINGS = {2: 0.00341, 3: 0.0198}


def mesh(dimensions: int) -> tuple[np.ndarray, np.ndarray]:
    """Points and cells from Gmsh's Delaunay algorithms, whose nodes have irregular numbers of neighbours."""
    import gmsh

    gmsh.initialize()
    settings = {"General.Terminal": 0, "Mesh.Algorithm": 5}
    for name, value in (settings | {f"Mesh.MeshSize{end}": SPACINGS[dimensions] for end in ("Min", "Max")}).items():
        gmsh.option.setNumber(name, value)
    if dimensions == 2:
        gmsh.model.occ.addRectangle(0, 0, 0, 1, 1)
    else:
        gmsh.model.occ.addBox(0, 0, 0, 1, 1, 1)
    gmsh.model.occ.synchronize()
    gmsh.model.mesh.generate(dimensions)
    tags, points, _ = gmsh.model.mesh.getNodes()
    corners = gmsh.model.mesh.getElements(dimensions)[2][0]
    gmsh.finalize()
    return points.reshape(-1, 3)[np.argsort(tags), :dimensions], corners.reshape(-1, dimensions + 1).astype(int) - 1


def precision(dimensions: int, kappa: float) -> scipy.sparse.csr_array:
    """The stiffness plus kappa^2 times the lumped mass. Its nodes are in the order that suits MatMult() best."""
    points, cells = mesh(dimensions)
    corners = np.concatenate([np.ones((*cells.shape, 1)), points[cells]], axis=2)
    slopes = np.linalg.inv(corners)[:, 1:]
    volumes = abs(np.linalg.det(corners)) / math.factorial(dimensions)
    entries = np.einsum("cki,ckj->cij", slopes, slopes) + kappa**2 / (dimensions + 1) * np.eye(dimensions + 1)
    rows, columns = np.broadcast_arrays(cells[:, :, None], cells[:, None, :])
    A = scipy.sparse.csr_array(((volumes[:, None, None] * entries).ravel(), (rows.ravel(), columns.ravel())))
    order = scipy.sparse.csgraph.reverse_cuthill_mckee(A, symmetric_mode=True)
    return scipy.sparse.csr_array((A + A.T)[order][:, order] / 2).sorted_indices()
