# MPI's and PETSc's objects.

INDEX = dtype(f"i{sizeof(c.PetscInt)}")
cdef bytes DOUBLES = b"d", INDICES = INDEX.char.encode()


cdef void *address(array, Py_ssize_t count, bytes kind=DOUBLES) except? NULL:
    """Of a contiguous array's entries, for as long as the caller holds it."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT)
    cdef bint fits = view.len == count * view.itemsize and view.format[0] == (<char *>kind)[0]
    cdef void *start = view.buf
    PyBuffer_Release(&view)
    if not fits:
        raise Error(f"An array of {count} entries of type {kind.decode()} was expected")
    return start


cdef copy_of(const double *values, Py_ssize_t count):
    array = empty(count)
    memcpy(address(array, count), values, count * sizeof(double))
    return array


cdef int copy_out(c.Vec x, double *values, c.PetscInt count) except -1:
    cdef const double *entries
    if c.VecGetArrayRead(x, &entries):
        raise Error("A vector does not give its entries")
    memcpy(values, entries, count * sizeof(double))
    return c.VecRestoreArrayRead(x, &entries)


cdef c.PetscInt length(c.Vec x) noexcept:
    cdef c.PetscInt count = 0
    c.VecGetLocalSize(x, &count)
    return count


cdef read(c.Vec x):
    """Always a new array, so that a callback may keep or change it."""
    cdef c.PetscInt count = length(x)
    array = empty(count)
    copy_out(x, <double *>address(array, count), count)
    return array


cdef int write(c.Vec x, array) except -1:
    cdef c.PetscInt count = length(x)
    cdef void *values = address(array, count)
    cdef double *entries
    if c.VecGetArrayWrite(x, &entries):
        raise Error("A vector cannot be written")
    memcpy(entries, values, count * sizeof(double))
    return c.VecRestoreArrayWrite(x, &entries)


cdef bytes text(string):
    """C would take a NUL for the end."""
    encoded = fsencode(string)
    if b"\0" in encoded:
        raise ValueError(f"{string!r} has a NUL character")
    return encoded


# ---- Start-up and options ----

cdef bint is_alive() noexcept:
    return c.PetscInitializeCalled and not c.PetscFinalizeCalled


def petsc_address():
    return <uintptr_t><void *>c.PetscInitialize


def initialize():
    if c.PetscFinalizeCalled:
        raise Error("PETSc has been finalized")
    if c.PetscInitializeCalled:
        return
    if c.Start():
        raise Error("PETSc did not start")


def get_option(name):
    """Its value, "" for a bare switch, or None."""
    cdef const char *value = NULL
    cdef c.PetscBool found = False
    key = text(name)
    TRY(c.PetscOptionsFindPair(NULL, NULL, key, &value, &found))
    return None if not found else value.decode(errors="surrogateescape") if value else ""


def set_option(name, value):
    key, word = text(name), text(value or "")
    if value is None:
        TRY(c.PetscOptionsClearValue(NULL, key))
    else:
        TRY(c.PetscOptionsSetValue(NULL, key, word))


def option_was_used(name):
    cdef c.PetscBool used = False
    key = text(name[1:])
    TRY(c.PetscOptionsUsed(NULL, key, &used))
    return used


def find_array(path, name):
    return c.FindArray(text(path), text(name))


# ---- Communicators ----

cdef class Comm:
    """PETSc's objects go on comm. The package's own messages go on a copy, apart from those an error has cut short."""

    cdef c.MPI_Comm comm, own
    cdef readonly int rank, size

    def __init__(self, source=None):
        """Of PETSc's world, of an object, or from a Fortran handle."""
        if isinstance(source, Object):
            TRY(c.PetscObjectGetComm((<Object>source).handle, &self.comm))
        else:
            self.comm = c.PETSC_COMM_WORLD if source is None else c.MPI_Comm_f2c(source)
        if self.comm == c.MPI_COMM_NULL:
            raise ValueError("comm is the null communicator")
        c.MPI_Comm_rank(self.comm, &self.rank)
        c.MPI_Comm_size(self.comm, &self.size)
        if self.size > 1:
            c.MPI_Comm_dup(self.comm, &self.own)

    def __dealloc__(self):
        if self.size > 1 and is_alive():
            c.MPI_Comm_free(&self.own)

    def fortran_handle(self):
        return c.MPI_Comm_c2f(self.comm)

    def maximum(self, values, double patience):
        """In place. Returns whether all ranks came within so many seconds; if not, the caller must abort."""
        cdef c.MPI_Request request
        cdef int done = 0, count = len(values)
        cdef double deadline = c.MPI_Wtime() + patience
        c.MPI_Iallreduce(c.MPI_IN_PLACE, address(values, count), count, c.MPI_DOUBLE, c.MPI_MAX, self.own, &request)
        while not done and c.MPI_Wtime() < deadline:
            c.MPI_Test(&request, &done, c.MPI_STATUS_IGNORE)
        return done != 0

    def broadcast(self, message, int root):
        cdef int count = len(message)
        c.MPI_Bcast(&count, sizeof(count), c.MPI_BYTE, root, self.own)
        buffer = bytearray(message if self.rank == root else count)
        c.MPI_Bcast(address(buffer, count, b"B"), count, c.MPI_BYTE, root, self.own)
        return buffer

    def gather(self, part, counts):
        counts = new_array(counts, intc)
        starts, whole = counts.cumsum(dtype=intc) - counts, empty(counts.sum())
        c.MPI_Allgatherv(address(part, counts[self.rank]), len(part), c.MPI_DOUBLE, address(whole, len(whole)),
                         <int *>address(counts, self.size, b"i"), <int *>address(starts, self.size, b"i"),
                         c.MPI_DOUBLE, self.own)
        return whole

    def abort(self):
        c.MPI_Abort(self.comm, 1)


# ---- Objects ----

cdef class Object:
    """One reference to a PETSc object."""

    cdef c.PetscObject handle

    def __dealloc__(self):
        if self.handle and is_alive():
            c.PetscObjectDestroy(&self.handle)


def borrow(kind, uintptr_t handle):
    return hold(kind, <void *>handle)


cdef hold(kind, void *handle):
    cdef Object held = kind.__new__(kind)
    TRY(c.PetscObjectReference(<c.PetscObject>handle))
    held.handle = <c.PetscObject>handle
    return held


cdef void *of(Object held) noexcept:
    return NULL if held is None else held.handle


cdef handles(objects):
    return new_array([<uintptr_t>(<Object?>held).handle for held in objects], "L")


cdef class Vector(Object):
    def __init__(self, Comm comm, c.PetscInt count):
        """Without a communicator it is this rank's own."""
        cdef c.MPI_Comm ranks = c.PETSC_COMM_SELF if comm is None else comm.comm
        TRY(c.VecCreate(ranks, <c.Vec *>&self.handle))
        TRY(c.VecSetSizes(<c.Vec>self.handle, count, c.PETSC_DECIDE))
        TRY(c.VecSetType(<c.Vec>self.handle, b"standard"))

    def named(self, name):
        key = text(name)
        TRY(c.PetscObjectSetName(self.handle, key))
        return self

    def size(self):
        return length(<c.Vec>self.handle)

    def read(self):
        return read(<c.Vec>self.handle)

    def write(self, values):
        write(<c.Vec>self.handle, values)
        return self


cdef class Matrix(Object):
    @staticmethod
    def sparse(Comm comm, c.PetscInt columns, starts, indices, values):
        cdef Matrix A = Matrix()
        cdef c.PetscInt rows = len(starts) - 1
        cdef Py_ssize_t count = starts[rows]
        TRY(c.CreateSparse(comm.comm, rows, columns, <c.PetscInt *>address(starts, rows + 1, INDICES),
                           <c.PetscInt *>address(indices, count, INDICES), <double *>address(values, count),
                           <c.Mat *>&A.handle))
        return A

    @staticmethod
    def shell(Comm comm, c.PetscInt rows, c.PetscInt columns, apply, transpose):
        """It owns its callbacks, since the user's own PC may keep it."""
        cdef Matrix A = Matrix()
        context = (apply, transpose)
        TRY(c.CreateShell(comm.comm, rows, columns, <void *>context, call_multiply,
                          &call_transpose if transpose is not None else NULL, <c.Mat *>&A.handle))
        TRY(c.SarpObjectOwnContext(A.handle, <void *>context, release))
        Py_INCREF(context)
        return A

    @staticmethod
    def load(Comm comm, source, bint is_graph):
        cdef Matrix A = Matrix()
        path = text(source)
        if is_graph:
            TRY(c.SarpReadGraph(comm.comm, path, <c.Mat *>&A.handle))
        else:
            TRY(c.SarpReadMatrix(comm.comm, path, <c.Mat *>&A.handle))
        return A

    def sizes(self):
        cdef c.PetscInt rows = 0, columns = 0
        TRY(c.MatGetLocalSize(<c.Mat>self.handle, &rows, &columns))
        return rows, columns

    def symmetrize(self):
        cdef double asymmetry = 0
        TRY(c.SarpSymmetrizeMatrix(<c.Mat>self.handle, &asymmetry))
        return asymmetry

    def shift(self, double shift):
        TRY(c.MatShift(<c.Mat>self.handle, shift))

    def scale(self, double scale):
        TRY(c.MatScale(<c.Mat>self.handle, scale))

    def set_constant_null_space(self, Comm comm):
        cdef Object constants = Object()
        TRY(c.MatNullSpaceCreate(comm.comm, True, 0, NULL, <c.MatNullSpace *>&constants.handle))
        TRY(c.MatSetNullSpace(<c.Mat>self.handle, <c.MatNullSpace>constants.handle))

    def differences(self):
        cdef Matrix D = Matrix()
        TRY(c.SarpCreateGraphDifferences(<c.Mat>self.handle, <c.Mat *>&D.handle))
        return D

    def times_transpose(self, Matrix other):
        cdef Matrix product = Matrix()
        TRY(c.MultiplyByTranspose(<c.Mat>self.handle, <c.Mat>other.handle, <c.Mat *>&product.handle))
        return product

    def multiply_transpose(self, Vector x, Vector y):
        TRY(c.MatMultTranspose(<c.Mat>self.handle, <c.Vec>x.handle, <c.Vec>y.handle))


cdef class Solver(Object):
    """A KSP."""

    def __init__(self, Matrix covariance, Matrix inverse):
        TRY(c.CreateSolver(<c.Mat>covariance.handle, <c.Mat>of(inverse), <c.KSP *>&self.handle))


cdef class Domain(Object):
    """A DM."""

    @staticmethod
    def grid(Comm comm, sizes, spacings, bint periodic):
        """With x first."""
        cdef Domain grid = Domain()
        cdef c.PetscInt nodes[3]
        cdef double steps[3]
        for axis in range(3):
            nodes[axis], steps[axis] = (sizes[axis], spacings[axis]) if axis < len(sizes) else (1, 1)
        TRY(c.CreateGrid(comm.comm, len(sizes), nodes, steps, periodic, <c.DM *>&grid.handle))
        return grid

    @staticmethod
    def load(Comm comm, source):
        cdef Domain mesh = Domain()
        path = text(source)
        TRY(c.SarpReadMesh(comm.comm, path, <c.DM *>&mesh.handle))
        return mesh

    def create_vector(self):
        cdef Vector x = Vector.__new__(Vector)
        TRY(c.DMCreateGlobalVector(<c.DM>self.handle, <c.Vec *>&x.handle))
        return x

    def differences(self):
        cdef Matrix D = Matrix()
        TRY(c.SarpCreateDifferences(<c.DM>self.handle, <c.Mat *>&D.handle))
        return D

    def node_map(self):
        cdef Matrix F = Matrix()
        TRY(c.SarpCreateNodeMap(<c.DM>self.handle, <c.Mat *>&F.handle))
        return F

    def point_map(self, coordinates):
        cdef Matrix F = Matrix()
        axes = handles(coordinates)
        TRY(c.SarpCreatePointMap(<c.DM>self.handle, len(axes), <c.Vec *>address(axes, len(axes), b"L"),
                                 <c.Mat *>&F.handle))
        return F
