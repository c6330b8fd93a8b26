"""The array types that kernels take. Importing this module also tunes the memory allocator for batches of them."""

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Bytes = NDArray[np.uint8]
Flags = NDArray[np.bool_]

# Freeing one large block makes glibc keep freed memory up to that size. Otherwise it maps each batch's arrays
# afresh, and the page faults cost a third of the time.
_FREED_BYTES_TO_KEEP = 30 << 20
np.empty(_FREED_BYTES_TO_KEEP, np.uint8)


def with_zero_rows(array: Ints, count: int) -> Ints:
    """Returns a copy of the array with `count` rows of zeros after its own."""
    longer = np.zeros((len(array) + count, *array.shape[1:]), np.int64)
    if len(array):
        longer[: len(array)] = array
    return longer
