# What the extension uses of MPI, PETSc, HDF5 and Sarp. The C compiler checks each line against the real headers.
from libc.stdint cimport int64_t


cdef extern from "support.h":
    ctypedef int PetscErrorCode
    ctypedef int PetscInt
    ctypedef bint PetscBool
    ctypedef int64_t PetscInt64
    ctypedef void *MPI_Comm
    ctypedef void *MPI_Request
    ctypedef void *MPI_Datatype
    ctypedef void *MPI_Op
    ctypedef void *MPI_Status
    ctypedef void *PetscObject
    ctypedef void *PetscViewer
    ctypedef void *Vec
    ctypedef void *Mat
    ctypedef void *MatNullSpace
    ctypedef void *KSP
    ctypedef void *PC
    ctypedef void *DM
    ctypedef void *Sarp
    ctypedef void *SarpTarget
    ctypedef void *SarpLikelihood
    ctypedef void *SarpLaplace
    ctypedef void *SarpPC
    ctypedef void *SarpSpectrum
    ctypedef void *SarpNoise

    # ---- support.h ----
    const char *last_message
    PetscErrorCode Start()
    bint IsBadInput(PetscErrorCode)
    void CatchInterrupt(bint)
    bint ReleaseInterrupt()
    void AskToStop()
    PetscErrorCode CreateShell(MPI_Comm, PetscInt, PetscInt, void *, PetscErrorCode (*)(Mat, Vec, Vec) noexcept,
                               PetscErrorCode (*)(Mat, Vec, Vec) noexcept, Mat *)
    PetscErrorCode CreateSparse(MPI_Comm, PetscInt, PetscInt, PetscInt *, PetscInt *, double *, Mat *)
    PetscErrorCode MultiplyByTranspose(Mat, Mat, Mat *)
    PetscErrorCode CreateGrid(MPI_Comm, PetscInt, PetscInt *, double *, bint, DM *)
    PetscErrorCode CreateSolver(Mat, Mat, KSP *)
    int64_t FindArray(const char *, const char *)

    # ---- MPI ----
    MPI_Comm MPI_COMM_NULL, PETSC_COMM_WORLD, PETSC_COMM_SELF
    MPI_Datatype MPI_DOUBLE, MPI_BYTE
    MPI_Op MPI_MAX
    MPI_Status *MPI_STATUS_IGNORE
    void *MPI_IN_PLACE
    MPI_Comm MPI_Comm_f2c(int)
    int MPI_Comm_c2f(MPI_Comm)
    int MPI_Comm_dup(MPI_Comm, MPI_Comm *)
    int MPI_Comm_free(MPI_Comm *)
    int MPI_Comm_rank(MPI_Comm, int *)
    int MPI_Comm_size(MPI_Comm, int *)
    int MPI_Iallreduce(void *, void *, int, MPI_Datatype, MPI_Op, MPI_Comm, MPI_Request *)
    int MPI_Test(MPI_Request *, int *, MPI_Status *)
    int MPI_Bcast(void *, int, MPI_Datatype, int, MPI_Comm)
    int MPI_Allgatherv(void *, int, MPI_Datatype, void *, int *, int *, MPI_Datatype, MPI_Comm)
    int MPI_Abort(MPI_Comm, int)
    double MPI_Wtime()

    # ---- PETSc ----
    enum: PETSC_DECIDE, PETSC_ERR_LIB, PETSC_ERR_MEM
    PetscBool PetscInitializeCalled, PetscFinalizeCalled
    PetscErrorCode PetscInitialize(int *, char ***, const char *, const char *)
    PetscErrorCode PetscPopErrorHandler()
    PetscErrorCode PetscObjectReference(PetscObject)
    PetscErrorCode PetscObjectDestroy(PetscObject *)
    PetscErrorCode PetscObjectSetName(PetscObject, const char *)
    PetscErrorCode PetscObjectGetComm(PetscObject, MPI_Comm *)
    PetscErrorCode PetscOptionsFindPair(void *, const char *, const char *, const char **, PetscBool *)
    PetscErrorCode PetscOptionsSetValue(void *, const char *, const char *)
    PetscErrorCode PetscOptionsClearValue(void *, const char *)
    PetscErrorCode PetscOptionsUsed(void *, const char *, PetscBool *)
    PetscErrorCode PetscViewerASCIIOpen(MPI_Comm, const char *, PetscViewer *)
    PetscErrorCode VecCreate(MPI_Comm, Vec *)
    PetscErrorCode VecSetSizes(Vec, PetscInt, PetscInt)
    PetscErrorCode VecSetType(Vec, const char *)
    PetscErrorCode VecGetLocalSize(Vec, PetscInt *)
    PetscErrorCode VecGetArrayRead(Vec, const double **)
    PetscErrorCode VecRestoreArrayRead(Vec, const double **)
    PetscErrorCode VecGetArrayWrite(Vec, double **)
    PetscErrorCode VecRestoreArrayWrite(Vec, double **)
    PetscErrorCode VecZeroEntries(Vec)
    PetscErrorCode MatGetLocalSize(Mat, PetscInt *, PetscInt *)
    PetscErrorCode MatShellGetContext(Mat, void *)
    PetscErrorCode MatMultTranspose(Mat, Vec, Vec)
    PetscErrorCode MatShift(Mat, double)
    PetscErrorCode MatScale(Mat, double)
    PetscErrorCode MatNullSpaceCreate(MPI_Comm, PetscBool, PetscInt, Vec *, MatNullSpace *)
    PetscErrorCode MatSetNullSpace(Mat, MatNullSpace)
    PetscErrorCode DMCreateGlobalVector(DM, Vec *)

    # ---- sarpsys.h and sarpio.h ----
    const char *SARP_VERSION
    enum: SARP_ERR_PRECISION, SARP_ERR_DATA, SARP_ERR_NOISE, SARP_ERR_EXPOSURE, SARP_ERR_LOCATION, SARP_ERR_MESH
    enum: SARP_ERR_COVARIATE
    PetscErrorCode SarpObjectOwnContext(PetscObject, void *, PetscErrorCode (*)(void *) noexcept)
    PetscErrorCode SarpNoiseFill(SarpNoise, Vec)
    PetscErrorCode SarpNoiseGetUniform(SarpNoise, double *)
    PetscErrorCode SarpNoiseGetNormal(SarpNoise, double *)
    PetscErrorCode SarpNoiseGetGamma(SarpNoise, double, double *)
    PetscErrorCode SarpReadMatrix(MPI_Comm, const char *, Mat *)
    PetscErrorCode SarpReadGraph(MPI_Comm, const char *, Mat *)
    PetscErrorCode SarpReadMesh(MPI_Comm, const char *, DM *)
    PetscErrorCode SarpSymmetrizeMatrix(Mat, double *)

    # ---- sarptarget.h ----
    ctypedef PetscErrorCode (*Scalar)(SarpTarget, Vec, double *, void *) noexcept
    PetscErrorCode SarpTargetCreate(MPI_Comm, SarpTarget *)
    PetscErrorCode SarpTargetSetReference(SarpTarget, Mat, Vec)
    PetscErrorCode SarpTargetSetReferenceMean(SarpTarget, Mat, Vec)
    PetscErrorCode SarpTargetSetReferenceCovariance(SarpTarget, KSP, Vec)
    PetscErrorCode SarpTargetSetPreconditioningMatrix(SarpTarget, Mat)
    PetscErrorCode SarpTargetSetDM(SarpTarget, DM)
    PetscErrorCode SarpTargetSetGridShape(SarpTarget, PetscInt, PetscInt *)
    PetscErrorCode SarpTargetCreateVec(SarpTarget, Vec *)
    PetscErrorCode SarpTargetCreateField(SarpTarget, Vec *)
    PetscErrorCode SarpTargetGetField(SarpTarget, Vec, Vec)
    PetscErrorCode SarpTargetSetPotential(SarpTarget, Scalar, void *)
    PetscErrorCode SarpTargetSetGradient(
        SarpTarget, PetscErrorCode (*)(SarpTarget, Vec, double *, Vec, void *) noexcept, void *)
    PetscErrorCode SarpTargetSetHessian(
        SarpTarget, PetscErrorCode (*)(SarpTarget, Vec, Vec, Vec, void *) noexcept, void *)
    PetscErrorCode SarpTargetSetSolveFailed(SarpTarget)
    PetscErrorCode SarpTargetAddQuantity(SarpTarget, const char *, Scalar, void *)
    PetscErrorCode SarpTargetChanged(SarpTarget)
    PetscErrorCode SarpTargetAddNote(SarpTarget, const char *)

    # ---- sarphyper.h ----
    PetscErrorCode SarpTargetSetHyperprior(SarpTarget, const char *, const char *)
    PetscErrorCode SarpTargetSetHyperparameter(SarpTarget, const char *, double)
    PetscErrorCode SarpTargetGetHyperparameter(SarpTarget, const char *, double *)
    PetscErrorCode SarpTargetAddHyperparameter(SarpTarget, const char *, double)
    PetscErrorCode SarpTargetSetPrecisionTerms(
        SarpTarget, PetscInt, Mat *, Vec, PetscErrorCode (*)(SarpTarget, double *, double *, void *) noexcept, void *)
    PetscErrorCode SarpTargetSetUpdate(
        SarpTarget, PetscErrorCode (*)(SarpTarget, Vec, SarpNoise, double *, void *) noexcept, PetscInt, double *,
        void *)
    PetscErrorCode SarpTargetGetUpdateState(SarpTarget, const double **)

    # ---- sarpinverse.h ----
    ctypedef PetscErrorCode (*Derivative)(SarpTarget, Vec, Vec, Vec, void *) noexcept
    PetscErrorCode SarpTargetSetMaternPrior(SarpTarget, DM, double, double, Vec)
    PetscErrorCode SarpTargetSetMaternPriorFromMatrices(SarpTarget, PetscInt, Mat, Mat, Mat, double, double, Vec)
    PetscErrorCode SarpLikelihoodCreate(MPI_Comm, SarpLikelihood *)
    PetscErrorCode SarpLikelihoodSetType(SarpLikelihood, const char *)
    PetscErrorCode SarpLikelihoodSetData(SarpLikelihood, Vec)
    PetscErrorCode SarpLikelihoodSetNoise(SarpLikelihood, double)
    PetscErrorCode SarpLikelihoodSetNoiseVec(SarpLikelihood, Vec)
    PetscErrorCode SarpLikelihoodSetExposure(SarpLikelihood, Vec)
    PetscErrorCode SarpLikelihoodSetDegreesOfFreedom(SarpLikelihood, double)
    PetscErrorCode SarpLikelihoodSetTrials(SarpLikelihood, Vec)
    PetscErrorCode SarpLikelihoodSetDispersion(SarpLikelihood, double)
    PetscErrorCode SarpLikelihoodSetLinearMap(SarpLikelihood, Mat)
    PetscErrorCode SarpLikelihoodSetMap(
        SarpLikelihood, PetscErrorCode (*)(SarpTarget, Vec, Vec, void *) noexcept, Derivative, Derivative, void *)
    PetscErrorCode SarpTargetAddCoarseMap(
        SarpTarget, Mat, double, PetscErrorCode (*)(SarpTarget, Vec, Vec, void *) noexcept, Derivative, Derivative, void *)
    PetscErrorCode SarpTargetAddCoarsePotential(
        SarpTarget, Mat, double, PetscErrorCode (*)(SarpTarget, Vec, double *, void *) noexcept,
        PetscErrorCode (*)(SarpTarget, Vec, double *, Vec, void *) noexcept, void *)
    PetscErrorCode SarpTargetSetLikelihood(SarpTarget, SarpLikelihood)
    PetscErrorCode SarpTargetSetCovariates(SarpTarget, PetscInt, Vec *, PetscBool, double)
    PetscErrorCode SarpTargetSetSumToZero(SarpTarget, PetscBool)
    PetscErrorCode SarpTargetSetBYM2Prior(SarpTarget, Mat, double, double)
    PetscErrorCode SarpCreateDifferences(DM, Mat *)
    PetscErrorCode SarpCreateGraphDifferences(Mat, Mat *)
    PetscErrorCode SarpTargetSetTotalVariationPrior(SarpTarget, Mat, double)
    PetscErrorCode SarpTargetSetStudentPrior(SarpTarget, Mat, double, double)
    PetscErrorCode SarpTargetSetNonnegative(SarpTarget, double)
    PetscErrorCode SarpCreatePointMap(DM, PetscInt, Vec *, Mat *)
    PetscErrorCode SarpCreateNodeMap(DM, Mat *)
    PetscErrorCode SarpLaplaceGetMAP(SarpLaplace, Vec)
    PetscErrorCode SarpLaplaceGetEigenvalues(SarpLaplace, PetscInt *, const double **)

    # ---- sarppc.h and sarpspectrum.h ----
    PetscErrorCode SarpPCCreate(MPI_Comm, SarpPC *)
    PetscErrorCode SarpPCSetMat(SarpPC, Mat)
    PetscErrorCode SarpPCSetPC(SarpPC, PC)
    PetscErrorCode SarpPCSetKSP(SarpPC, KSP)
    PetscErrorCode SarpPCSetDraw(SarpPC, PetscErrorCode (*)(SarpPC, SarpNoise, Vec, void *) noexcept, void *)
    PetscErrorCode SarpPCSetInterpolations(SarpPC, PetscInt, Mat *)
    PetscErrorCode SarpTargetSetPC(SarpTarget, SarpPC)
    PetscErrorCode SarpSpectrumSetEigenvalues(SarpSpectrum, PetscInt, double *, double *)

    # ---- sarp.h ----
    ctypedef struct SarpTransition:
        PetscInt chain, num_steps
        PetscInt64 iteration
        double step_size, log_ratio, acceptance
        PetscBool warmup, accepted, diverged, solve_failed
    ctypedef struct SarpPrediction:
        double acceptance, lyapunov_ratio, kappa, tau, limit_acceptance, iterations, work, phi_evaluations
        double variance_bias
    ctypedef enum SarpStopReason:
        SARP_NOT_STOPPED, SARP_STOPPED_TIME, SARP_STOPPED_SIGNAL
    PetscErrorCode SarpGetStopReason(Sarp, SarpStopReason *)
    PetscErrorCode SarpCreate(MPI_Comm, Sarp *)
    PetscErrorCode SarpSetFromOptions(Sarp)
    PetscErrorCode SarpSetTarget(Sarp, SarpTarget)
    PetscErrorCode SarpSetTargetFactory(Sarp, PetscErrorCode (*)(MPI_Comm, SarpTarget *, void *) noexcept, void *)
    PetscErrorCode SarpSetUp(Sarp)
    PetscErrorCode SarpGetPC(Sarp, SarpPC *)
    PetscErrorCode SarpGetSpectrum(Sarp, SarpSpectrum *)
    PetscErrorCode SarpGetLaplace(Sarp, SarpLaplace *)
    PetscErrorCode SarpAR1SetProposal(Sarp, Mat, Vec, Mat)
    PetscErrorCode SarpAR1GetNoise(Sarp, SarpPC *)
    PetscErrorCode SarpSetDirection(Sarp, Vec)
    PetscErrorCode SarpGetPrediction(Sarp, SarpPrediction *)
    PetscErrorCode SarpPredict(Sarp, PetscViewer)
    PetscErrorCode SarpSetDraws(Sarp, PetscInt)
    PetscErrorCode SarpSetOutput(Sarp, const char *, PetscBool)
    PetscErrorCode SarpSetSummary(Sarp, const char *)
    PetscErrorCode SarpSetCatchSignals(Sarp, PetscBool)
    PetscErrorCode SarpMonitorSet(Sarp, PetscErrorCode (*)(Sarp, const SarpTransition *, void *) noexcept, void *)
    PetscErrorCode SarpSetDrawCallback(Sarp, PetscErrorCode (*)(Sarp, PetscInt, PetscInt, Vec, void *) noexcept, void *)
    PetscErrorCode SarpSample(Sarp)
    PetscErrorCode SarpWarmUp(Sarp)
    PetscErrorCode SarpStep(Sarp, SarpTransition *)
    PetscErrorCode SarpSetState(Sarp, Vec)
    PetscErrorCode SarpGetState(Sarp, Vec)
    PetscErrorCode SarpGetMoments(Sarp, Vec, Vec)
    PetscErrorCode SarpGetMeanError(Sarp, Vec)
    PetscErrorCode SarpGetQuantile(Sarp, double, Vec, Vec)
    PetscErrorCode SarpGetTrace(Sarp, const char *, double *)
    PetscErrorCode SarpReport(Sarp, PetscViewer)
