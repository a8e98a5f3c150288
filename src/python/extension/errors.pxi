# From error codes to exceptions, and back.

cdef extern from "support.h":
    int TRY(c.PetscErrorCode) except -1

cdef extern from *:
    "static int Finish(PetscErrorCode);"

# What a callback has raised. It waits here while its error code passes through the library.
cdef object pending = None

cdef dict CULPRITS = {c.SARP_ERR_PRECISION: "precision", c.SARP_ERR_DATA: "data", c.SARP_ERR_NOISE: "noise_sd",
                      c.SARP_ERR_EXPOSURE: "exposure or trials", c.SARP_ERR_LOCATION: "locations",
                      c.SARP_ERR_MESH: "mesh", c.SARP_ERR_COVARIATE: "covariates"}


cdef int finish "Finish"(c.PetscErrorCode code) except -1:
    global pending
    c.PetscPopErrorHandler()
    if pending is not None:
        error, pending = pending, None
        try:
            raise error
        finally:
            error = None
    if not code:
        return 0
    if PyErr_Occurred():  # in a Mat or PC of petsc4py's type python
        return -1
    message = c.last_message.decode(errors="replace")
    if code in CULPRITS:
        raise ValueError(f"{CULPRITS[code]}: {message}")
    if code == c.PETSC_ERR_MEM:
        raise MemoryError(message)
    raise (ValueError if c.IsBadInput(code) else Error)(message)


cdef c.PetscErrorCode fail(error) noexcept:
    global pending
    if pending is None:
        pending = error
    return c.PETSC_ERR_LIB


cdef c.PetscErrorCode reject(c.SarpTarget target, c.Vec output, error) noexcept:
    """A failed solve costs one proposal, and any other exception the run."""
    if not isinstance(error, SolveFailed):
        return fail(error)
    return c.SarpTargetSetSolveFailed(target) or (c.VecZeroEntries(output) if output else 0)
