"""NumPy columns to Arrow and back.

Through buffers, because Arrow's own conversions import pandas, which doubles a short run's time.
"""

import numpy as np
import pyarrow as pa

from lotf_cy.data.columns import Column, Columns


def to_arrow(columns: Columns) -> pa.Table:
    """Its columns are declared free of nulls, which makes them faster to write and to read."""
    fields, arrays = [], []
    for name, column in columns.items():
        kind, data = pa.from_numpy_dtype(column.dtype), pa.py_buffer(np.ascontiguousarray(column))
        fields.append(pa.field(name, kind, nullable=False))
        arrays.append(pa.Array.from_buffers(kind, len(column), [None, data]))
    return pa.Table.from_arrays(arrays, schema=pa.schema(fields))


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
