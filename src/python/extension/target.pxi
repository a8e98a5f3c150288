# SarpTarget, SarpLikelihood and SarpPC.

cdef class Owner(Object):
    """Keeps its callbacks alive from Python, where the collector sees one that refers back to the sampler."""

    cdef list kept

    def __cinit__(self):
        self.kept = []

    cdef void *keep(self, context) except NULL:
        self.kept.append(context)
        return <void *>context


cdef class Preconditioner(Owner):
    def __init__(self, Comm comm):
        TRY(c.SarpPCCreate(comm.comm, <c.SarpPC *>&self.handle))

    def set_operator(self, Object V):
        """A matrix, a KSP or a PC."""
        if isinstance(V, Matrix):
            TRY(c.SarpPCSetMat(<c.SarpPC>self.handle, <c.Mat>V.handle))
        elif isinstance(V, Solver):
            TRY(c.SarpPCSetKSP(<c.SarpPC>self.handle, <c.KSP>V.handle))
        else:
            TRY(c.SarpPCSetPC(<c.SarpPC>self.handle, <c.PC>V.handle))

    def set_draw(self, draw):
        TRY(c.SarpPCSetDraw(<c.SarpPC>self.handle, call_draw, self.keep(draw)))

    def set_interpolations(self, matrices):
        levels = handles(matrices)
        TRY(c.SarpPCSetInterpolations(<c.SarpPC>self.handle, len(levels), <c.Mat *>address(levels, len(levels), b"L")))


cdef class Likelihood(Owner):
    cdef c.SarpLikelihood get(self) noexcept:
        return <c.SarpLikelihood>self.handle

    def __init__(self, Comm comm, family):
        name = text(family)
        TRY(c.SarpLikelihoodCreate(comm.comm, <c.SarpLikelihood *>&self.handle))
        TRY(c.SarpLikelihoodSetType(self.get(), name))

    def set_data(self, Vector data):
        TRY(c.SarpLikelihoodSetData(self.get(), <c.Vec>data.handle))

    def set_noise(self, double sd):
        TRY(c.SarpLikelihoodSetNoise(self.get(), sd))

    def set_noises(self, Vector sd):
        TRY(c.SarpLikelihoodSetNoiseVec(self.get(), <c.Vec>sd.handle))

    def set_exposure(self, Vector exposure):
        TRY(c.SarpLikelihoodSetExposure(self.get(), <c.Vec>exposure.handle))

    def set_trials(self, Vector trials):
        TRY(c.SarpLikelihoodSetTrials(self.get(), <c.Vec>trials.handle))

    def set_degrees_of_freedom(self, double degrees):
        TRY(c.SarpLikelihoodSetDegreesOfFreedom(self.get(), degrees))

    def set_dispersion(self, double dispersion):
        TRY(c.SarpLikelihoodSetDispersion(self.get(), dispersion))

    def set_linear_map(self, Matrix F):
        TRY(c.SarpLikelihoodSetLinearMap(self.get(), <c.Mat>F.handle))

    def set_map(self, forward, jacobian, adjoint):
        TRY(c.SarpLikelihoodSetMap(self.get(), call_map, &call_jacobian if jacobian is not None else NULL,
                                   &call_adjoint if adjoint is not None else NULL,
                                   self.keep((forward, jacobian, adjoint))))


cdef class Target(Owner):
    cdef Py_ssize_t state_size

    cdef c.SarpTarget get(self) noexcept:
        return <c.SarpTarget>self.handle

    def __init__(self, Comm comm):
        TRY(c.SarpTargetCreate(comm.comm, <c.SarpTarget *>&self.handle))

    def forget_callbacks(self):
        """Once no sampler will call them."""
        self.kept.clear()

    def create_vector(self):
        cdef Vector x = Vector.__new__(Vector)
        TRY(c.SarpTargetCreateVec(self.get(), <c.Vec *>&x.handle))
        return x

    def create_field(self):
        cdef Vector field = Vector.__new__(Vector)
        TRY(c.SarpTargetCreateField(self.get(), <c.Vec *>&field.handle))
        return field

    def field_of(self, Vector x):
        cdef Vector field = self.create_field()
        TRY(c.SarpTargetGetField(self.get(), <c.Vec>x.handle, <c.Vec>field.handle))
        return field

    def changed(self):
        TRY(c.SarpTargetChanged(self.get()))

    def add_note(self, note):
        sentence = text(note)
        TRY(c.SarpTargetAddNote(self.get(), sentence))

    # ---- The reference ----

    def set_reference(self, Matrix A, Vector b):
        TRY(c.SarpTargetSetReference(self.get(), <c.Mat>A.handle, <c.Vec>of(b)))

    def set_reference_mean(self, Matrix A, Vector mean):
        TRY(c.SarpTargetSetReferenceMean(self.get(), <c.Mat>A.handle, <c.Vec>of(mean)))

    def set_covariance(self, Solver ksp, Vector mean):
        TRY(c.SarpTargetSetReferenceCovariance(self.get(), <c.KSP>ksp.handle, <c.Vec>of(mean)))

    def set_matern(self, Domain domain, double range, double sd, Vector mean):
        TRY(c.SarpTargetSetMaternPrior(self.get(), <c.DM>domain.handle, range, sd, <c.Vec>of(mean)))

    def set_matern_from_matrices(self, c.PetscInt dimensions, Matrix stiffness, Matrix mass, Matrix boundary_mass,
                                 double range, double sd, Vector mean):
        TRY(c.SarpTargetSetMaternPriorFromMatrices(self.get(), dimensions, <c.Mat>stiffness.handle, <c.Mat>mass.handle,
                                                   <c.Mat>of(boundary_mass), range, sd, <c.Vec>of(mean)))

    def set_precision_terms(self, matrices, Vector mean, weights):
        terms = handles(matrices)
        TRY(c.SarpTargetSetPrecisionTerms(self.get(), len(terms), <c.Mat *>address(terms, len(terms), b"L"),
                                          <c.Vec>of(mean), call_weights, self.keep((weights, len(terms)))))

    def set_total_variation(self, Matrix D, double scale):
        TRY(c.SarpTargetSetTotalVariationPrior(self.get(), <c.Mat>D.handle, scale))

    def set_student(self, Matrix D, double scale, double degrees):
        TRY(c.SarpTargetSetStudentPrior(self.get(), <c.Mat>D.handle, scale, degrees))

    def set_nonnegative(self, double penalty):
        TRY(c.SarpTargetSetNonnegative(self.get(), penalty))

    def set_preconditioning_matrix(self, Matrix P):
        TRY(c.SarpTargetSetPreconditioningMatrix(self.get(), <c.Mat>P.handle))

    def set_preconditioner(self, Preconditioner pc):
        self.keep(pc)
        TRY(c.SarpTargetSetPC(self.get(), <c.SarpPC>pc.handle))

    def set_domain(self, Domain domain):
        TRY(c.SarpTargetSetDM(self.get(), <c.DM>domain.handle))

    def set_grid_shape(self, shape):
        sizes = new_array(shape, INDEX)
        TRY(c.SarpTargetSetGridShape(self.get(), len(sizes), <c.PetscInt *>address(sizes, len(sizes), INDICES)))

    # ---- phi ----

    def set_potential(self, function):
        TRY(c.SarpTargetSetPotential(self.get(), call_potential, self.keep(function)))

    def set_gradient(self, function):
        TRY(c.SarpTargetSetGradient(self.get(), call_gradient, self.keep(function)))

    def set_hessian(self, function):
        TRY(c.SarpTargetSetHessian(self.get(), call_hessian, self.keep((function,))))

    def add_coarse_map(self, double cost, forward, jacobian, adjoint):
        TRY(c.SarpTargetAddCoarseMap(self.get(), NULL, cost, call_map, &call_jacobian if jacobian is not None else NULL,
                                     &call_adjoint if adjoint is not None else NULL,
                                     self.keep((forward, jacobian, adjoint))))

    def add_coarse_potential(self, double cost, potential, gradient):
        TRY(c.SarpTargetAddCoarsePotential(self.get(), NULL, cost, &call_coarse_potential if potential is not None else NULL,
                                           &call_coarse_gradient if gradient is not None else NULL,
                                           self.keep((potential, gradient))))

    def set_likelihood(self, Likelihood likelihood):
        self.keep(likelihood)
        TRY(c.SarpTargetSetLikelihood(self.get(), likelihood.get()))

    def add_quantity(self, name, function):
        key = text(name)
        TRY(c.SarpTargetAddQuantity(self.get(), key, call_quantity, self.keep(function)))

    # ---- Regression ----

    def set_covariates(self, columns, bint intercept, double sd):
        vectors = handles(columns)
        TRY(c.SarpTargetSetCovariates(self.get(), len(vectors), <c.Vec *>address(vectors, len(vectors), b"L"), intercept, sd))

    def set_sum_to_zero(self, bint sum_to_zero):
        TRY(c.SarpTargetSetSumToZero(self.get(), sum_to_zero))

    def set_bym2(self, Matrix laplacian, double sd, double mixing):
        TRY(c.SarpTargetSetBYM2Prior(self.get(), <c.Mat>laplacian.handle, sd, mixing))

    # ---- Hyperparameters ----

    def add_hyperparameter(self, name, double value):
        key = text(name)
        TRY(c.SarpTargetAddHyperparameter(self.get(), key, value))

    def set_hyperparameter(self, name, double value):
        key = text(name)
        TRY(c.SarpTargetSetHyperparameter(self.get(), key, value))

    def get_hyperparameter(self, name):
        cdef double value = 0
        key = text(name)
        TRY(c.SarpTargetGetHyperparameter(self.get(), key, &value))
        return value

    def set_hyperprior(self, name, prior):
        key, family = text(name), text(prior)
        TRY(c.SarpTargetSetHyperprior(self.get(), key, family))

    def set_update(self, function, state):
        self.state_size = len(state)
        TRY(c.SarpTargetSetUpdate(self.get(), call_update, len(state), <double *>address(state, len(state)),
                                  self.keep((function, len(state)))))

    def get_update_state(self):
        cdef const double *state = NULL
        TRY(c.SarpTargetGetUpdateState(self.get(), &state))
        return copy_of(state, self.state_size)
