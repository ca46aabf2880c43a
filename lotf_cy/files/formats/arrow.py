"""NumPy columns to Arrow and back.

Through buffers, because Arrow's own conversions import pandas, which doubles a short run's time.
"""

import numpy as np
import pyarrow as pa

from lotf_cy.data.columns import Column, Columns


def to_arrow(columns: Columns) -> pa.Table:
    arrays = []
    for column in columns.values():
        buffers = [None, pa.py_buffer(np.ascontiguousarray(column))]
        arrays.append(
            pa.Array.from_buffers(pa.from_numpy_dtype(column.dtype), len(column), buffers)
        )
    return pa.Table.from_arrays(arrays, names=list(columns))


def to_numpy(array: pa.Array | pa.ChunkedArray) -> Column:
    """Nulls become masked values."""
    if isinstance(array, pa.ChunkedArray):
        array = array.chunk(0) if array.num_chunks == 1 else array.combine_chunks()
    if isinstance(array, pa.ExtensionArray):
        array = array.storage
    if len(array) == 0 or not (pa.types.is_integer(array.type) or pa.types.is_floating(array.type)):
        return np.asarray(array.to_numpy(zero_copy_only=False))
    kind = "f" if pa.types.is_floating(array.type) else str(array.type)[0]
    valid, data = array.buffers()
    rows = slice(array.offset, array.offset + len(array))
    values = np.frombuffer(data, f"{kind}{array.type.byte_width}", rows.stop)[rows]
    if not array.null_count:
        return values
    bits = np.unpackbits(np.frombuffer(valid, np.uint8), bitorder="little")
    return np.ma.MaskedArray(values, bits[rows] == 0)
