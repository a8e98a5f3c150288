/* Floating-point traps, as -fp_trap sets them. */
#include "sys/sys.h"
#include <fenv.h>

/* Through PETSc, or the next PetscFPTrapPop() in any library would bring them back. That takes system calls, so it is
   skipped where the C library can tell that there are none. */
PetscBool SarpSuspendTraps(void)
{
#if defined(__GLIBC__) && defined(_GNU_SOURCE)
  if (fegetexcept() <= 0) return PETSC_FALSE;
#endif
  return (PetscBool)!PetscFPTrapPush(PETSC_FP_TRAP_OFF);
}

void SarpResumeTraps(const PetscBool *had_traps)
{
  if (!*had_traps) return;
  (void)feclearexcept(FE_ALL_EXCEPT);
  (void)PetscFPTrapPop();
}
