# find_package(Sarp) defines the target Sarp::Sarp, which brings PETSc, SLEPc and MPI with it.
include(CMakeFindDependencyMacro)
find_dependency(PkgConfig)
find_package(MPI QUIET) # PETSc may have been built without it
pkg_check_modules(SARP REQUIRED IMPORTED_TARGET "${CMAKE_CURRENT_LIST_DIR}/../../pkgconfig/sarp.pc")

if(NOT TARGET Sarp::Sarp)
  add_library(Sarp::Sarp INTERFACE IMPORTED)
  target_link_libraries(Sarp::Sarp INTERFACE PkgConfig::SARP $<TARGET_NAME_IF_EXISTS:MPI::MPI_C>
                                             $<TARGET_NAME_IF_EXISTS:MPI::MPI_CXX>)
endif()
