# cython: language_level=3, auto_pickle=False, binding=False
"""The C API, nearly call for call. Arrays here are flat, of doubles, and hold this rank's entries."""

cimport api as c
from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBUF_FORMAT, PyBuffer_Release, PyObject_GetBuffer
from cpython.exc cimport PyErr_Occurred
from cpython.ref cimport Py_DECREF, Py_INCREF
from libc.math cimport NAN
from libc.stdint cimport uintptr_t
from libc.string cimport memcpy

from os import fsencode

from numpy import array as new_array, dtype, empty, intc

from sarp.errors import Error, SolveFailed

include "errors.pxi"
include "petsc.pxi"
include "callbacks.pxi"
include "target.pxi"
include "sampler.pxi"

VERSION = c.SARP_VERSION.decode()
