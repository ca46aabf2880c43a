// Sums and products of ap_fixed grow, and so are exact. The trigger's kernels round and overflow
// only in cast(), by assignments to the types of lotf_formats.h.
#ifndef LOTF_CASTS_H
#define LOTF_CASTS_H

#include "lotf_formats.h"

namespace lotf {
namespace trigger {

// Holds a sum of 2^BITS values of T.
template <class T, int BITS>
using sum_of = ap_fixed<T::width + BITS, T::iwidth + BITS>;

template <class A, class B>
using product_of = decltype(A() * B());

template <class T>
T from_bits(const ap_uint<T::width>& bits) {
  T value;
  value.range() = bits;
  return value;
}

template <class T>
ap_uint<T::width> bits_of(const T& value) {
  return value.range();
}

// Times 2^EXPONENT: the same wires, with the point elsewhere.
template <int EXPONENT, class T>
ap_fixed<T::width, T::iwidth + EXPONENT> scaled(const T& value) {
  return from_bits<ap_fixed<T::width, T::iwidth + EXPONENT>>(bits_of(value));
}

// ap_fixed cannot round away more bits than a word has, so its sign must reach the point.
template <class T>
using up_to_point = sum_of<T, (T::iwidth > 0 ? 0 : 1 - T::iwidth)>;

// For a value of one hit, whose overflow is not reported.
template <class Signal, class Exact>
Signal cast(const Exact& exact) {
#pragma HLS inline
  const up_to_point<Exact> extended = exact;
  return extended;
}

// For a value of the whole track. Reports saturation and wrapping alike.
template <class Signal, class Exact>
Signal cast(const Exact& exact, status_t& status) {
#pragma HLS inline
  constexpr int FRACTION = Signal::width - Signal::iwidth;
  constexpr int ENOUGH = up_to_point<Exact>::iwidth + 1;
  const auto rounded = cast<ap_fixed<ENOUGH + FRACTION, ENOUGH, Signal::qmode>>(exact);
  const Signal result = rounded;
  if (result != rounded) status |= STATUS_OVERFLOW;
  return result;
}

template <class T>
sum_of<T, 1> size_of(const T& value) {
  sum_of<T, 1> size = value;
  if (value.is_neg()) size = -value;
  return size;
}

template <class T, class Limit>
bool is_within(const T& value, const Limit& limit) {
  return size_of(value) < limit;
}

// A difference of distances, held within a limit that is not negative.
inline distance_t clipped(const sum_of<distance_t, 2>& value, const distance_t& limit) {
#pragma HLS inline
  if (is_within(value, limit)) return value;
  return value.is_neg() ? distance_t(-limit) : limit;
}

}  // namespace trigger
}  // namespace lotf

#endif
