"""Finds the log conductivity m in -div(exp(m) grad u) = 1 from readings of u, with FEniCSx.

    mpirun -n 2 python3 conductivity.py

FEniCSx assembles the prior's matrices and solves the equation and its adjoint. Every array is this rank's part."""

import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem import petsc
from mpi4py import MPI
from petsc4py import PETSc

import sarp

square = mesh.create_unit_square(MPI.COMM_WORLD, 12, 12)
space = getattr(fem, "functionspace", fem.FunctionSpace)(square, ("Lagrange", 1))
m, u, p = (fem.Function(space) for _ in range(3))
trial, test = ufl.TrialFunction(space), ufl.TestFunction(space)
owned = space.dofmap.index_map.size_local
x, y = space.tabulate_dof_coordinates()[:owned, :2].T


def assemble(form: ufl.Form) -> PETSc.Mat:
    matrix = petsc.assemble_matrix(fem.form(form))
    matrix.assemble()
    return matrix


stiffness = assemble(ufl.inner(ufl.grad(trial), ufl.grad(test)) * ufl.dx)
mass, boundary_mass = assemble(trial * test * ufl.dx), assemble(trial * test * ufl.ds)

# u leaks through the boundary, so the equation needs no Dirichlet condition.
equation = fem.form(ufl.exp(m) * ufl.inner(ufl.grad(trial), ufl.grad(test)) * ufl.dx + 50 * trial * test * ufl.ds)
sensitivity = fem.form(-ufl.exp(m) * test * ufl.inner(ufl.grad(u), ufl.grad(p)) * ufl.dx)
operator, load, source = petsc.create_matrix(equation), mass.getRowSum(), mass.createVecLeft()
solver = PETSc.KSP().create(square.comm)
solver.setType("preonly")
solver.getPC().setType("redundant")
solver.setOperators(operator)


def solve(right_side: PETSc.Vec, solution: fem.Function) -> None:
    solver.solve(right_side, solution.vector)
    solution.x.scatter_forward()


def forward(conductivity: np.ndarray) -> np.ndarray:
    m.x.array[:owned] = conductivity
    m.x.scatter_forward()
    operator.zeroEntries()
    petsc.assemble_matrix(operator, equation)
    operator.assemble()
    solve(load, u)
    return u.x.array[:owned].copy()


def adjoint(conductivity: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Sarp asks for it only at the latest forward solve, whose operator and u it uses."""
    source.array[:] = weights
    solve(source, p)
    gradient = petsc.assemble_vector(sensitivity)
    gradient.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
    return gradient.array.copy()


truth = np.sin(2 * np.pi * x) * np.sin(np.pi * y)
readings = forward(truth) + 0.002 * np.random.default_rng(square.comm.rank).standard_normal(owned)

run = sarp.sample(
    prior=sarp.Matern(stiffness=stiffness, mass=mass, boundary_mass=boundary_mass, dimensions=2, range=0.7, sd=0.7),
    likelihood=sarp.Gaussian(readings, forward=sarp.Map(forward, adjoint), noise_sd=0.002),
    draws=500,
)
error, size = (square.comm.allreduce(np.sum(values**2)) for values in (run.mean - truth, truth))
if square.comm.rank == 0:
    print(run)
    print(f"The posterior mean has a relative error of {np.sqrt(error / size):.2f}")
