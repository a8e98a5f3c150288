/* Linux grants more memory than it has and kills the process later, so sizes are checked before they are allocated. */
#include "sys/memory.h"
#include <sys/resource.h>
#include <unistd.h>

/* Physical memory, or a container's limit if that is lower. */
static double NodeMemory(void)
{
  static const char *const limits[] = {"/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"};
  double                   bytes    = INFINITY;

#if defined(_SC_PHYS_PAGES)
  const long pages = sysconf(_SC_PHYS_PAGES);
  if (pages > 0) bytes = (double)pages * (double)sysconf(_SC_PAGESIZE);
#endif
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(limits); i++) {
    FILE *file = fopen(limits[i], "r");
    char  line[32];

    if (!file) continue;
    const double limit = fgets(line, sizeof line, file) ? strtod(line, NULL) : 0;
    if (limit > 0) bytes = fmin(bytes, limit);
    (void)fclose(file);
  }
  return bytes;
}

PetscErrorCode SarpMemoryGetLimit(MPI_Comm comm, double *bytes)
{
  MPI_Comm      node;
  PetscMPIInt   size, neighbours;
  struct rlimit process;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCallMPI(MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node));
  PetscCallMPI(MPI_Comm_size(node, &neighbours));
  PetscCallMPI(MPI_Comm_free(&node));
  *bytes = NodeMemory() / neighbours;
  if (!getrlimit(RLIMIT_AS, &process) && process.rlim_cur != RLIM_INFINITY)
    *bytes = fmin(*bytes, (double)process.rlim_cur);
  SarpAllreduce(MPI_IN_PLACE, bytes, 1, MPI_DOUBLE, MPI_MIN, comm);
  *bytes *= size;
  PetscFunctionReturn(PETSC_SUCCESS);
}
