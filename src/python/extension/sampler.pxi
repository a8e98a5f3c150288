# The sampler. Keeping draws and watching the clock stay in C, so that a run without callbacks seldom enters Python.

cdef double TICK_SECONDS = 0.1


def catch_interrupt(bint catches):
    c.CatchInterrupt(catches)


def release_interrupt():
    return c.ReleaseInterrupt()


cdef tuple fields(const c.SarpTransition *step):
    return (step.chain, step.iteration, step.warmup, step.accepted, step.acceptance, step.log_ratio, step.step_size,
            step.num_steps, step.diverged, step.solve_failed)


cdef c.PetscErrorCode call_monitor(c.Sarp sarp, const c.SarpTransition *step, void *context) noexcept:
    try:
        callback(context)(fields(step))
    except BaseException as error:
        return fail(error)
    return 0


cdef c.PetscErrorCode count_iteration(c.Sarp sarp, const c.SarpTransition *step, void *context) noexcept:
    cdef Sampler self = <Sampler>context
    if self.tick is None:
        return 0
    self.warmups += step.warmup
    self.iterations += not step.warmup
    if c.MPI_Wtime() >= self.next_tick:
        try:
            self.tick(self.warmups, self.iterations, self.first)
        except BaseException as error:
            self.stop(error)
        self.next_tick = c.MPI_Wtime() + TICK_SECONDS
    return 0


cdef c.PetscErrorCode keep_draw(c.Sarp sarp, c.PetscInt chain, c.PetscInt draw, c.Vec x, void *context) noexcept:
    cdef Sampler self = <Sampler>context
    if self.first < 0:
        self.first = draw
    if self.make_room is not None:
        try:
            self.store(chain, draw - self.first, x)
        except BaseException as error:
            self.make_room = None
            self.stop(error)
    if self.on_draw is not None:
        try:
            callback(<void *>self.on_draw)(chain, draw, read(x))
        except BaseException as error:
            return fail(error)
    return 0


cdef c.PetscErrorCode hand_over(c.MPI_Comm comm, c.SarpTarget *target, void *context) noexcept:
    """The package has built each group's target already."""
    target[0] = (<Target>context).get()
    return c.PetscObjectReference(<c.PetscObject>target[0])


cdef class Sampler(Owner):
    cdef public object on_draw
    cdef readonly object trouble  # what this rank alone has met during the run, which then stops
    cdef readonly Py_ssize_t first  # the first draw of the latest run, or -1
    cdef object tick, make_room
    cdef dict rooms  # for each chain, an array by draw and entry
    cdef long long warmups, iterations
    cdef double next_tick

    cdef c.Sarp get(self) except NULL:
        if not self.handle:
            raise Error("The sampler is closed")
        return <c.Sarp>self.handle

    cdef void stop(self, error) noexcept:
        if self.trouble is None:
            self.trouble = error
        c.AskToStop()

    cdef int store(self, c.PetscInt chain, Py_ssize_t row, c.Vec x) except -1:
        cdef c.PetscInt count = length(x)
        room = self.rooms.get(chain)
        if room is None or row >= len(room):
            self.rooms = self.make_room(row + 1)
            room = self.rooms[chain]
        return copy_out(x, <double *>address(room, len(room) * count) + row * count, count)

    def __init__(self, Comm comm):
        TRY(c.SarpCreate(comm.comm, <c.Sarp *>&self.handle))
        TRY(c.SarpSetCatchSignals(self.get(), True))
        TRY(c.SarpMonitorSet(self.get(), count_iteration, <void *>self))
        TRY(c.SarpSetDrawCallback(self.get(), keep_draw, <void *>self))

    def close(self):
        self.on_draw = self.trouble = None
        if is_alive():
            TRY(c.PetscObjectDestroy(&self.handle))
        self.kept.clear()

    # ---- Settings ----

    def set_from_options(self):
        TRY(c.SarpSetFromOptions(self.get()))

    def set_target(self, Target target):
        TRY(c.SarpSetTargetFactory(self.get(), hand_over, self.keep(target)))
        TRY(c.SarpSetTarget(self.get(), target.get()))

    def preconditioner(self):
        cdef c.SarpPC pc = NULL
        TRY(c.SarpGetPC(self.get(), &pc))
        return <object>self.keep(hold(Preconditioner, pc))

    def set_proposal(self, Matrix G, Vector g, Matrix Sigma):
        """Returns the V of its noise."""
        cdef c.SarpPC pc = NULL
        TRY(c.SarpAR1SetProposal(self.get(), <c.Mat>G.handle, <c.Vec>of(g), <c.Mat>Sigma.handle))
        TRY(c.SarpAR1GetNoise(self.get(), &pc))
        return <object>self.keep(hold(Preconditioner, pc))

    def set_eigenvalues(self, values):
        cdef c.SarpSpectrum spectrum = NULL
        TRY(c.SarpGetSpectrum(self.get(), &spectrum))
        TRY(c.SarpSpectrumSetEigenvalues(spectrum, len(values), <double *>address(values, len(values)), NULL))

    def set_direction(self, Vector direction):
        TRY(c.SarpSetDirection(self.get(), <c.Vec>direction.handle))

    def set_draws(self, c.PetscInt draws):
        TRY(c.SarpSetDraws(self.get(), draws))

    def set_output(self, path, bint store_draws):
        name = text(path)
        TRY(c.SarpSetOutput(self.get(), name, store_draws))

    def set_summary(self, path):
        name = text(path)
        TRY(c.SarpSetSummary(self.get(), name))

    def set_monitor(self, function):
        TRY(c.SarpMonitorSet(self.get(), call_monitor, self.keep(function)))

    # ---- Running ----

    def set_up(self):
        TRY(c.SarpSetUp(self.get()))

    def was_stopped(self):
        cdef c.SarpStopReason reason = c.SARP_NOT_STOPPED
        TRY(c.SarpGetStopReason(self.get(), &reason))
        return reason == c.SARP_STOPPED_TIME or reason == c.SARP_STOPPED_SIGNAL

    def sample(self, tick, make_room):
        """tick hears of the progress now and then. make_room gives each chain room for so many draws, or is None."""
        self.tick, self.make_room, self.rooms, self.trouble = tick, make_room, {}, None
        self.warmups, self.iterations, self.first, self.next_tick = 0, 0, -1, c.MPI_Wtime() + TICK_SECONDS
        try:
            TRY(c.SarpSample(self.get()))
        finally:
            self.tick = self.make_room = self.rooms = None

    def warm_up(self):
        TRY(c.SarpWarmUp(self.get()))

    def step(self):
        cdef c.SarpTransition step
        TRY(c.SarpStep(self.get(), &step))
        return fields(&step)

    def set_state(self, Vector x):
        TRY(c.SarpSetState(self.get(), <c.Vec>x.handle))

    def get_state(self, Vector x):
        TRY(c.SarpGetState(self.get(), <c.Vec>x.handle))

    # ---- Results ----

    def get_moments(self, Vector mean, Vector variance, Vector error):
        TRY(c.SarpGetMoments(self.get(), <c.Vec>mean.handle, <c.Vec>variance.handle))
        TRY(c.SarpGetMeanError(self.get(), <c.Vec>error.handle))

    def get_quantile(self, double probability, Vector quantile, Vector resolution):
        TRY(c.SarpGetQuantile(self.get(), probability, <c.Vec>quantile.handle, <c.Vec>resolution.handle))

    def get_trace(self, name, Py_ssize_t chains, Py_ssize_t draws):
        key, values = text(name), empty((chains, draws))
        TRY(c.SarpGetTrace(self.get(), key, <double *>address(values, chains * draws)))
        return values

    def get_prediction(self):
        cdef c.SarpPrediction prediction
        TRY(c.SarpGetPrediction(self.get(), &prediction))
        return prediction

    def get_map_point(self, Vector x):
        cdef c.SarpLaplace laplace = NULL
        TRY(c.SarpGetLaplace(self.get(), &laplace))
        TRY(c.SarpLaplaceGetMAP(laplace, <c.Vec>x.handle))

    def get_laplace_eigenvalues(self):
        cdef c.SarpLaplace laplace = NULL
        cdef const double *values = NULL
        cdef c.PetscInt rank = 0
        TRY(c.SarpGetLaplace(self.get(), &laplace))
        TRY(c.SarpLaplaceGetEigenvalues(laplace, &rank, &values))
        return copy_of(values, rank)

    def write_text(self, Comm comm, path, bint predictions):
        """The report, or the table of predictions."""
        cdef Object viewer = Object()
        name = text(path)
        TRY(c.PetscViewerASCIIOpen(comm.comm, name, <c.PetscViewer *>&viewer.handle))
        if predictions:
            TRY(c.SarpPredict(self.get(), <c.PetscViewer>viewer.handle))
        else:
            TRY(c.SarpReport(self.get(), <c.PetscViewer>viewer.handle))
        TRY(c.PetscObjectDestroy(&viewer.handle))
