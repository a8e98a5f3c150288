/* The list of monitors. */
#include "run/run.h"

PetscErrorCode SarpMonitorSetWithDestroy(Sarp sarp, SarpMonitorFn *monitor, void *context, SarpDestroyFn *destroy)
{
  PetscFunctionBegin;
  SarpCheckArgument(sarp, monitor, "The monitor is NULL");
  SarpCallbacks *callbacks = &sarp->run->callbacks;
  SarpMonitor   *entry = callbacks->monitors, *end = entry + callbacks->monitor_count;
  while (entry < end && (entry->call != monitor || entry->context != context)) entry++;
  if (entry == end) {
    SarpCheckArgument(sarp, callbacks->monitor_count < SARP_MAX_MONITORS, "A sampler has at most %d monitors",
                      SARP_MAX_MONITORS);
    callbacks->monitors[callbacks->monitor_count++] = (SarpMonitor){monitor, context, destroy};
  } else if (destroy) entry->destroy = destroy;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpMonitorSet(Sarp sarp, SarpMonitorFn *monitor, void *context)
{
  return SarpMonitorSetWithDestroy(sarp, monitor, context, NULL);
}

PetscErrorCode SarpMonitorCancel(Sarp sarp)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(sarp, SARP_CLASSID, 1);
  SarpCallbacks *callbacks = &sarp->run->callbacks;
  while (callbacks->monitor_count) {
    const SarpMonitor last = callbacks->monitors[--callbacks->monitor_count];

    if (last.destroy) PetscCall(last.destroy(last.context));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
