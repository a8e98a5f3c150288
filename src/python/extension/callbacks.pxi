# The library's callbacks. Each context is a Python callable, or a tuple of them. None is called while an exception is
# pending, since the library may try another way after an error.

cdef class Stream:
    """A SarpNoise, for the length of one callback."""

    cdef c.SarpNoise noise

    cdef c.SarpNoise get(self) except NULL:
        if not self.noise:
            raise Error("noise can only be used within the callback that it was handed to")
        return self.noise

    def fill(self, Vector xi):
        TRY(c.SarpNoiseFill(self.get(), <c.Vec>xi.handle))

    def uniform(self):
        cdef double value = 0
        TRY(c.SarpNoiseGetUniform(self.get(), &value))
        return value

    def normal(self):
        cdef double value = 0
        TRY(c.SarpNoiseGetNormal(self.get(), &value))
        return value

    def gamma(self, double shape):
        cdef double value = 0
        TRY(c.SarpNoiseGetGamma(self.get(), shape, &value))
        return value


cdef callback(void *context):
    if pending is not None:
        raise Error("An earlier callback has failed")
    return <object>context


cdef with_stream(function, c.SarpNoise noise, tuple arguments):
    cdef Stream stream = Stream()
    stream.noise = noise
    try:
        return function(stream, *arguments)
    finally:
        stream.noise = NULL


# ---- Of shells, which petsc4py may call without the GIL ----

cdef c.PetscErrorCode release(void *context) noexcept with gil:
    Py_DECREF(<object>context)
    return 0


cdef c.PetscErrorCode apply_shell(c.Mat A, int which, c.Vec x, c.Vec y) noexcept:
    cdef void *context = NULL
    try:
        return c.MatShellGetContext(A, &context) or write(y, callback(context)[which](read(x)))
    except BaseException as error:
        return fail(error)


cdef c.PetscErrorCode call_multiply(c.Mat A, c.Vec x, c.Vec y) noexcept with gil:
    return apply_shell(A, 0, x, y)


cdef c.PetscErrorCode call_transpose(c.Mat A, c.Vec x, c.Vec y) noexcept with gil:
    return apply_shell(A, 1, x, y)


# ---- Of a target ----

cdef c.PetscErrorCode call_potential(c.SarpTarget target, c.Vec x, double *phi, void *context) noexcept:
    phi[0] = NAN
    try:
        phi[0] = callback(context)(read(x))
    except BaseException as error:
        return reject(target, NULL, error)
    return 0


cdef c.PetscErrorCode call_gradient(c.SarpTarget target, c.Vec x, double *phi, c.Vec gradient, void *context) noexcept:
    phi[0] = NAN
    try:
        phi[0], values = callback(context)(read(x))
        return write(gradient, values)
    except BaseException as error:
        return reject(target, gradient, error)


cdef c.PetscErrorCode call_coarse_potential(c.SarpTarget target, c.Vec x, double *phi, void *context) noexcept:
    function = (<object>context)[0]
    return call_potential(target, x, phi, <void *>function)


cdef c.PetscErrorCode call_coarse_gradient(c.SarpTarget target, c.Vec x, double *phi, c.Vec gradient, void *context) noexcept:
    function = (<object>context)[1]
    return call_gradient(target, x, phi, gradient, <void *>function)


cdef c.PetscErrorCode call_quantity(c.SarpTarget target, c.Vec x, double *value, void *context) noexcept:
    try:
        value[0] = callback(context)(read(x))
    except BaseException as error:
        return fail(error)
    return 0


cdef c.PetscErrorCode call_map(c.SarpTarget target, c.Vec x, c.Vec z, void *context) noexcept:
    try:
        return write(z, callback(context)[0](read(x)))
    except BaseException as error:
        return reject(target, z, error)


cdef c.PetscErrorCode apply_derivative(c.SarpTarget target, int which, c.Vec x, c.Vec v, c.Vec w, void *context) noexcept:
    try:
        return write(w, callback(context)[which](read(x), read(v)))
    except BaseException as error:
        return reject(target, w, error)


cdef c.PetscErrorCode call_hessian(c.SarpTarget target, c.Vec x, c.Vec v, c.Vec w, void *context) noexcept:
    return apply_derivative(target, 0, x, v, w, context)


cdef c.PetscErrorCode call_jacobian(c.SarpTarget target, c.Vec x, c.Vec v, c.Vec w, void *context) noexcept:
    return apply_derivative(target, 1, x, v, w, context)


cdef c.PetscErrorCode call_adjoint(c.SarpTarget target, c.Vec x, c.Vec v, c.Vec w, void *context) noexcept:
    return apply_derivative(target, 2, x, v, w, context)


cdef c.PetscErrorCode call_weights(c.SarpTarget target, double *weights, double *log_determinant, void *context) noexcept:
    cdef Py_ssize_t count
    try:
        function, count = callback(context)
        values, determinant = function()
        memcpy(weights, address(values, count), count * sizeof(double))
        if determinant is not None:
            log_determinant[0] = determinant
    except BaseException as error:
        return fail(error)
    return 0


cdef c.PetscErrorCode call_update(c.SarpTarget target, c.Vec x, c.SarpNoise noise, double *state, void *context) noexcept:
    cdef Py_ssize_t count
    try:
        function, count = callback(context)
        values = copy_of(state, count)
        with_stream(function, noise, (read(x), values))
        memcpy(state, address(values, count), count * sizeof(double))
    except BaseException as error:
        return fail(error)
    return 0


cdef c.PetscErrorCode call_draw(c.SarpPC pc, c.SarpNoise noise, c.Vec w, void *context) noexcept:
    try:
        return write(w, with_stream(callback(context), noise, ()))
    except BaseException as error:
        return fail(error)
