/* Links only where HDF5 has its high-level library, and zlib is there. One rank calls HDF5, so it may be serial. */
#include <hdf5.h>
#include <hdf5_hl.h>
#include <zlib.h>

int main(void)
{
  return H5DSset_scale(0, zlibVersion());
}
