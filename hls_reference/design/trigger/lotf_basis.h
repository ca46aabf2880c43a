// Least squares without a matrix inverse. The fit's columns are made orthonormal one after another
// (Gram-Schmidt), so that each pass over the hits is one dot product for each column.
#ifndef LOTF_BASIS_H
#define LOTF_BASIS_H

#include "lotf_functions.h"

namespace lotf {
namespace trigger {

constexpr int MAX_COLUMNS = 4;

// Each column is a derivative times a power of two that brings it within 1.
constexpr int PLACE_EXPONENT = -6, SQUARE_EXPONENT = -12, LEVER_EXPONENT = -3;

// Holds a sum of products over the hits, and one more.
constexpr int SUM_BITS = 7;
static_assert(MAX_ROAD_HITS < 1 << SUM_BITS, "a sum over the hits could overflow");
template <class A, class B>
using dot_of = sum_of<product_of<A, B>, SUM_BITS>;

// The first `size` columns are orthonormal. A hit that takes no part is 0 in every column.
template <int CAPACITY>
struct Basis {
  count_t count;  // of hits
  ap_uint<3> size;
  column_t columns[MAX_COLUMNS][CAPACITY];
  weight_t overlaps[MAX_COLUMNS][MAX_COLUMNS];  // what was added to a column of each earlier one
  Scale scales[MAX_COLUMNS];                    // by which it was then multiplied

  explicit Basis(count_t hits) : count(hits), size(0) {
#pragma HLS array_partition variable=columns type=complete dim=1
#pragma HLS array_partition variable=overlaps type=complete dim=0
#pragma HLS array_partition variable=scales type=complete
  }
};

// Takes the orthonormal columns out of the next one. Gives the sum of the squares that are left.
template <int CAPACITY>
dot_of<column_t, column_t> orthogonalise(Basis<CAPACITY>& basis, status_t& status) {
  const int next = basis.size, count = basis.count;
  dot_of<column_t, column_t> sums[MAX_COLUMNS - 1] = {0, 0, 0}, squares = 0;
#pragma HLS array_partition variable=sums type=complete
project:
  for (int at = 0; at < CAPACITY; ++at) {
#pragma HLS pipeline II=1 style=flp
    if (at == count) break;
    for (int i = 0; i < MAX_COLUMNS - 1; ++i)
      if (i < next) sums[i] += basis.columns[next][at] * basis.columns[i][at];
  }
round_overlaps:
  for (int i = 0; i < MAX_COLUMNS - 1; ++i) {
#pragma HLS unroll
    if (i < next) basis.overlaps[next][i] = cast<weight_t>(-sums[i], status);
  }
subtract:
  for (int at = 0; at < CAPACITY; ++at) {
#pragma HLS pipeline II=1 style=flp
    if (at == count) break;
    column_t entry = basis.columns[next][at];
    for (int i = 0; i < MAX_COLUMNS - 1; ++i)
      if (i < next) entry = cast<column_t>(entry + basis.overlaps[next][i] * basis.columns[i][at]);
    basis.columns[next][at] = entry;
    squares += entry * entry;
  }
  return squares;
}

// Makes the next column orthonormal. False if it says nothing new, and so becomes 0.
// `extra` is its entry for one more measurement, in which the other columns are 0.
template <int CAPACITY>
bool add_column(Basis<CAPACITY>& basis, const column_t& extra, status_t& status) {
  const int next = basis.size, count = basis.count;
  const Scale scale = inverse_root(cast<norm_t>(orthogonalise(basis, status) + extra * extra));
normalise:
  for (int at = 0; at < CAPACITY; ++at) {
#pragma HLS pipeline II=1 style=flp
    if (at == count) break;
    basis.columns[next][at] = cast<column_t>(times(basis.columns[next][at], scale));
  }
  basis.scales[next] = scale;
  basis.size = next + 1;
  return !scale.is_zero();
}

// From the weights of the orthonormal columns to those of the columns as they were given.
template <int CAPACITY>
void solve(const Basis<CAPACITY>& basis, const weight_t (&weights)[MAX_COLUMNS],
           change_t (&changes)[MAX_COLUMNS], status_t& status) {
  const int size = basis.size;
substitute_back:
  for (int i = MAX_COLUMNS - 1; i >= 0; --i) {
    if (i >= size) continue;
    change_t change = cast<change_t>(weights[i], status);
    for (int later = 1; later < MAX_COLUMNS; ++later)
      if (i < later && later < size)
        change = cast<change_t>(change + basis.overlaps[later][i] * changes[later], status);
    changes[i] = cast<change_t>(times(change, basis.scales[i]), status);
  }
}

}  // namespace trigger
}  // namespace lotf

#endif
