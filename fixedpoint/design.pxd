# The shifts and limits that the kernels derive from a Design.
from libc.stdint cimport int32_t

from fixedpoint.cast cimport Cast, make_cast
from fixedpoint.declared cimport MIN_CROSSING_LOG2, MIN_SPREAD_LOG2, Design, word

cdef struct RawTables:
    const int32_t* inverse
    const int32_t* reciprocal
    const int32_t* root

cdef struct Datapath:  # a Design, as the kernels use it; each cast is named after its result
    Cast step
    Cast interpolated
    Cast path
    Cast hit_z
    Cast wire_xy
    Cast mean_xy
    Cast area
    Cast crossing
    Cast crossing_z
    Cast mean_path
    Cast mean_z
    Cast lever
    Cast covariance
    Cast slope
    Cast intercept
    const RawTables* tables
    int mantissa_bits
    int remainder_bits
    int min_crossing_bit
    int min_spread_bit
    # Powers of two that bring the terms of a sum or a comparison to one binary point.
    word along_per_quotient, along_per_z
    word intercept_per_z, intercept_per_product
    word line_per_intercept, line_per_product, line_per_z


cdef inline word power_of_two(int exponent) noexcept nogil:
    return <word>1 << exponent


cdef inline void make_datapath(
    Datapath* d, const Design* f, const RawTables* tables
) noexcept nogil:
    """The integers here are numbers of fraction bits."""
    d.tables = tables
    d.mantissa_bits = f.table.fraction
    d.remainder_bits = f.table.fraction - <int>f.table_bits
    d.min_crossing_bit = f.crossing.fraction + MIN_CROSSING_LOG2
    d.min_spread_bit = min(2 * f.lever.fraction + MIN_SPREAD_LOG2, 63)

    cdef int quotient = f.area.fraction + f.table.fraction + MIN_CROSSING_LOG2
    cdef int along = max(quotient, f.z.fraction)
    d.along_per_quotient = power_of_two(along - quotient)
    d.along_per_z = power_of_two(along - f.z.fraction)
    cdef int product = f.z_slope.fraction + f.path.fraction
    cdef int intercept = max(product, f.z.fraction)
    d.intercept_per_z = power_of_two(intercept - f.z.fraction)
    d.intercept_per_product = power_of_two(intercept - product)
    cdef int line = max(intercept, f.intercept.fraction)
    d.line_per_intercept = power_of_two(line - f.intercept.fraction)
    d.line_per_product = power_of_two(line - product)
    d.line_per_z = power_of_two(line - f.z.fraction)

    make_cast(&d.step, &f.step, f.position.fraction)
    make_cast(&d.interpolated, &f.table, f.table.fraction + d.remainder_bits)
    make_cast(&d.path, &f.path, f.table.fraction + f.step.fraction)
    make_cast(&d.hit_z, &f.z, line)
    make_cast(&d.wire_xy, &f.position, f.wire_slope.fraction + f.z.fraction)
    make_cast(&d.mean_xy, &f.position, f.position.fraction + f.coefficient.fraction)
    make_cast(&d.area, &f.area, 2 * f.step.fraction)
    make_cast(&d.crossing, &f.crossing, f.wire_slope.fraction + f.step.fraction)
    make_cast(&d.crossing_z, &f.z, along)
    make_cast(&d.mean_path, &f.path, f.path.fraction + f.coefficient.fraction)
    make_cast(&d.mean_z, &f.z, f.z.fraction + f.coefficient.fraction)
    make_cast(&d.lever, &f.lever, f.path.fraction)
    make_cast(&d.covariance, &f.covariance, f.lever.fraction + f.z.fraction)
    make_cast(&d.slope, &f.z_slope, f.covariance.fraction + f.table.fraction + MIN_SPREAD_LOG2)
    make_cast(&d.intercept, &f.intercept, intercept)
