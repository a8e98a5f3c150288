"""Writes archives for the readers' fuzzer to start from, since it would not find a whole one by chance."""

import sys
from pathlib import Path

import numpy as np
import scipy.sparse

folder = Path(sys.argv[1])
folder.mkdir(parents=True, exist_ok=True)
dense = np.array([[2.0, 0, 1, 0], [0, 0, 0, 3]])
sparse = scipy.sparse.csr_array(dense)
for matrix in (sparse, sparse.tocsc(), sparse.tocoo(), sparse.todia(), sparse.tobsr((2, 2))):
    scipy.sparse.save_npz(folder / matrix.format, matrix, compressed=False)
np.savez_compressed(folder / "arrays", y=dense[0])
