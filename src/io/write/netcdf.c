/* One rank has HDF5 write the structure, with a contiguous, unwritten place for each variable. The data stay out of
   HDF5's hands because it cannot close a file after a failed write: in parallel it hangs, and it crashes at exit. */
#include "io/write/netcdf.h"
#include <errno.h>
#include <fcntl.h>
#include <hdf5.h>
#include <hdf5_hl.h>
#include <unistd.h>

/* A call on an invalid handle fails too, so it is enough to remember that one has. */
typedef struct {
  hid_t     file, group_properties, dataset_properties;
  PetscBool failed;
} Writer;

static hid_t Try(Writer *writer, hid_t result)
{
  if (result < 0) writer->failed = PETSC_TRUE;
  return result;
}

static void WriteAttribute(Writer *writer, hid_t object, const SarpAttribute *attribute)
{
  const hsize_t count = (hsize_t)attribute->count;
  const hid_t   space = attribute->text ? H5Screate(H5S_SCALAR) : H5Screate_simple(1, &count, NULL);
  const hid_t   type  = H5Tcopy(attribute->text ? H5T_C_S1 : H5T_NATIVE_INT64);

  if (attribute->text) {
    Try(writer, H5Tset_size(type, PetscMax(strlen(attribute->text), 1)));
    Try(writer, H5Tset_cset(type, H5T_CSET_UTF8));
  }

  const hid_t handle = H5Acreate2(object, attribute->name, type, space, H5P_DEFAULT, H5P_DEFAULT);
  Try(writer, H5Awrite(handle, type, attribute->text ? (const void *)attribute->text : attribute->integers));
  Try(writer, H5Aclose(handle));
  Try(writer, H5Tclose(type));
  Try(writer, H5Sclose(space));
}

static hid_t CreateDataset(Writer *writer, hid_t group, const char name[], hid_t type, int rank, const hsize_t sizes[])
{
  const hid_t space   = H5Screate_simple(rank, sizes, NULL);
  const hid_t dataset = H5Dcreate2(group, name, type, space, H5P_DEFAULT, writer->dataset_properties, H5P_DEFAULT);
  Try(writer, H5Sclose(space));
  return Try(writer, dataset);
}

static PetscBool HoldsCoordinates(const SarpVariable *variable)
{
  return (PetscBool)!strcmp(variable->name, variable->dimensions[0].name);
}

static void CreateVariable(Writer *writer, hid_t group, SarpVariable *variable)
{
  const hid_t types[] = {H5T_NATIVE_DOUBLE, H5T_NATIVE_INT64, H5T_NATIVE_INT8};
  hsize_t     sizes[3];
  int         rank = 0;

  for (; rank < 3 && variable->dimensions[rank].name; rank++) sizes[rank] = (hsize_t)variable->dimensions[rank].size;

  const hid_t   dataset = CreateDataset(writer, group, variable->name, types[variable->element], rank, sizes);
  const haddr_t offset  = H5Dget_offset(dataset);

  if (offset == HADDR_UNDEF) writer->failed = PETSC_TRUE;
  variable->offset = (PetscInt64)offset;
  if (HoldsCoordinates(variable)) Try(writer, H5DSset_scale(dataset, variable->name));
  else
    for (int axis = 0; axis < rank; axis++) {
      const hid_t scale = H5Dopen2(group, variable->dimensions[axis].name, H5P_DEFAULT);

      Try(writer, H5DSattach_scale(dataset, scale, (unsigned)axis));
      Try(writer, H5Dclose(scale));
    }
  /* netCDF has no such type; this is how xarray marks it. */
  if (variable->element == SARP_ELEMENT_FLAG)
    WriteAttribute(writer, dataset, &(SarpAttribute){.name = "dtype", .text = "bool"});
  Try(writer, H5Dclose(dataset));
}

static void AddVariable(Writer *writer, SarpVariable *variable)
{
  const hid_t group =
      H5Lexists(writer->file, variable->group, H5P_DEFAULT) > 0
          ? H5Gopen2(writer->file, variable->group, H5P_DEFAULT)
          : H5Gcreate2(writer->file, variable->group, H5P_DEFAULT, writer->group_properties, H5P_DEFAULT);

  CreateVariable(writer, group, variable);
  Try(writer, H5Gclose(group));
}

/* netCDF wants the order of creation kept; times would make equal runs differ. */
static hid_t CreateProperties(Writer *writer, hid_t class)
{
  const unsigned order      = H5P_CRT_ORDER_TRACKED | H5P_CRT_ORDER_INDEXED;
  const hid_t    properties = H5Pcreate(class);

  Try(writer, H5Pset_obj_track_times(properties, 0));
  Try(writer, H5Pset_attr_creation_order(properties, order));
  if (class == H5P_DATASET_CREATE) Try(writer, H5Pset_fill_time(properties, H5D_FILL_TIME_NEVER));
  else Try(writer, H5Pset_link_creation_order(properties, order));
  return properties;
}

static PetscBool WriteStructure(const char path[], PetscInt attribute_count, const SarpAttribute attributes[],
                                PetscInt variable_count, SarpVariable variables[])
{
  Writer      writer   = {0};
  const hid_t creation = CreateProperties(&writer, H5P_FILE_CREATE), access = H5Pcreate(H5P_FILE_ACCESS);

  Try(&writer, H5Pset_libver_bounds(access, H5F_LIBVER_V18, H5F_LIBVER_V18));
#if H5_VERSION_GE(1, 12, 1) || (H5_VERSION_GE(1, 10, 7) && !H5_VERSION_GE(1, 11, 0))
  Try(&writer, H5Pset_file_locking(access, 0, 1)); /* Lustre is often mounted without locks */
#endif
  writer.group_properties   = CreateProperties(&writer, H5P_GROUP_CREATE);
  writer.dataset_properties = CreateProperties(&writer, H5P_DATASET_CREATE);
  Try(&writer, H5Pset_alloc_time(writer.dataset_properties, H5D_ALLOC_TIME_EARLY));
  writer.file = Try(&writer, H5Fcreate(path, H5F_ACC_TRUNC, creation, access));
  for (PetscInt i = 0; i < attribute_count; i++) WriteAttribute(&writer, writer.file, &attributes[i]);
  for (PetscInt i = 0; i < variable_count; i++)
    if (HoldsCoordinates(&variables[i])) AddVariable(&writer, &variables[i]);
  for (PetscInt i = 0; i < variable_count; i++)
    if (!HoldsCoordinates(&variables[i])) AddVariable(&writer, &variables[i]);
  Try(&writer, H5Fclose(writer.file));
  Try(&writer, H5Pclose(writer.dataset_properties));
  Try(&writer, H5Pclose(writer.group_properties));
  Try(&writer, H5Pclose(access));
  Try(&writer, H5Pclose(creation));
  return (PetscBool)!writer.failed;
}

/* Finds out, before HDF5 does, whether the structure fits on the disk and the whole within the limit on a file's size.
 */
static int TestRoom(int descriptor, PetscInt variable_count, const SarpVariable variables[])
{
  const off_t structure = 65536 + 4096 * (off_t)variable_count;
  off_t       whole     = structure;

  for (PetscInt i = 0; i < variable_count; i++) {
    off_t size = 8;

    for (int axis = 0; axis < 3 && variables[i].dimensions[axis].name; axis++)
      size *= variables[i].dimensions[axis].size;
    whole += size;
  }

#if defined(_POSIX_ADVISORY_INFO) && _POSIX_ADVISORY_INFO > 0 /* macOS has no posix_fallocate() */
  const int error = posix_fallocate(descriptor, 0, structure);
  if (error == ENOSPC || error == EDQUOT) return error;
#endif
  return ftruncate(descriptor, whole) ? errno : 0;
}

PetscErrorCode SarpNetCDFLayOut(SarpFile *file, PetscInt attribute_count, const SarpAttribute attributes[],
                                PetscInt variable_count, SarpVariable variables[])
{
  PetscMPIInt rank;
  PetscBool   written = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(file->comm, &rank));
  if (rank == 0) file->error = TestRoom(file->descriptor, variable_count, variables);
  if (rank == 0 && !file->error) {
    H5E_BEGIN_TRY
    {
      written = WriteStructure(file->path, attribute_count, attributes, variable_count, variables);
    }
    H5E_END_TRY
    if (!written) file->error = EIO;
  }
  PetscCall(SarpFileCheck(file, "write"));
  for (PetscInt i = 0; i < variable_count; i++)
    PetscCallMPI(MPI_Bcast(&variables[i].offset, 1, MPIU_INT64, 0, file->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
