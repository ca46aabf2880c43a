// Building blocks of the kernels. Sums and products of ap_fixed grow and so are exact; a bit is
// lost only in narrow(), in the mantissa that addresses a table, and in the shift of divide().
#ifndef LOTF_ARITHMETIC_H
#define LOTF_ARITHMETIC_H

#include "lotf_formats.h"

namespace lotf {

constexpr int larger(int a, int b) { return a > b ? a : b; }
constexpr int smaller(int a, int b) { return a < b ? a : b; }

template <class T>
constexpr int fraction_bits() { return T::width - T::iwidth; }

// Holds a sum of 2^BITS values of T.
template <class T, int BITS>
using grown = ap_fixed<T::width + BITS, T::iwidth + BITS>;

template <class A, class B>
using product = ap_fixed<A::width + B::width, A::iwidth + B::iwidth>;

// Holds every value of A and of B.
template <class A, class B>
using either = ap_fixed<larger(A::iwidth, B::iwidth) + larger(fraction_bits<A>(), fraction_bits<B>()),
                        larger(A::iwidth, B::iwidth)>;

template <class T>
struct Pair {
  T x, y;
};
using Step = Pair<step_t>;

template <class T, class Raw>
T from_raw(const Raw& raw) {
  T value;
  value.range() = ap_uint<T::width>(raw);
  return value;
}

template <class T>
ap_uint<T::width> to_raw(const T& value) {
  return ap_uint<T::width>(value.range());
}

// The cast to a signal, in the signal's own modes. Reports saturation and wrapping alike.
template <class Signal, class Exact>
Signal narrow(const Exact& exact, status_t& status) {
#pragma HLS inline
  constexpr int INTEGER = larger(Exact::iwidth, 1) + 1;
  constexpr int FRACTION = smaller(fraction_bits<Exact>(), fraction_bits<Signal>());
  // ap_fixed cannot round away more bits than a word has, so extend the sign up to the point.
  const ap_fixed<INTEGER + fraction_bits<Exact>(), INTEGER> extended = exact;
  const ap_fixed<INTEGER + FRACTION, INTEGER, Signal::qmode, AP_WRAP> rounded = extended;
  const Signal result = rounded;
  if (result != rounded) status |= status_t(STATUS_OVERFLOW);
  return result;
}

template <class T, class Limit>
either<T, Limit> clamp(const T& value, const Limit& lowest, const Limit& highest,
                       status_t& status) {
#pragma HLS inline
  either<T, Limit> held = value;
  if (held < lowest) held = lowest;
  if (held > highest) held = highest;
  if (held != value) status |= status_t(STATUS_CLAMPED);
  return held;
}

// How many of a buffer's points take part.
inline count_t usable(count_t count, int capacity, status_t& status) {
#pragma HLS inline
  if (count == 0) status |= status_t(STATUS_TOO_FEW);
  if (count <= capacity) return count;
  status |= status_t(STATUS_TOO_MANY);
  return capacity;
}

inline coefficient_t inverse(count_t count) { return from_raw<coefficient_t>(INVERSE_TABLE[count]); }

inline Step step(const Point& start, const Point& stop, status_t& status) {
#pragma HLS inline
  Step result;
  result.x = narrow<step_t>(stop.x - start.x, status);
  result.y = narrow<step_t>(stop.y - start.y, status);
  return result;
}

template <class A, class B>
grown<product<A, B>, 1> dot(const Pair<A>& a, const Pair<B>& b) {
  return a.x * b.x + a.y * b.y;
}

template <class A, class B>
grown<product<A, B>, 1> cross(const Pair<A>& a, const Pair<B>& b) {
  return a.x * b.y - a.y * b.x;
}

template <class T>
grown<T, 1> magnitude(const T& value) {
  return value < 0 ? grown<T, 1>(-value) : grown<T, 1>(value);
}

// A positive word as a leading one at `top_bit`, and the bits that follow it.
constexpr int MANTISSA_BITS = fraction_bits<table_t>();
struct Normalised {
  ap_uint<6> top_bit;
  ap_uint<MANTISSA_BITS> mantissa;
};

template <int W>
Normalised normalise(const ap_uint<W>& positive) {
#pragma HLS inline
  Normalised result;
  result.top_bit = 0;
priority_encoder:
  for (int bit = 1; bit < W; ++bit) {
#pragma HLS unroll
    if (positive[bit]) result.top_bit = bit;
  }
  result.mantissa = (ap_uint<W + MANTISSA_BITS>(positive) << MANTISSA_BITS) >> result.top_bit;
  return result;
}

// Reads two neighbouring entries, one per port of the ROM, and interpolates between them.
template <int SIZE>
table_t look_up(const ap_int<table_t::width> (&table)[SIZE], int first,
                const ap_uint<MANTISSA_BITS>& mantissa, status_t& status) {
#pragma HLS inline
  constexpr int REMAINDER_BITS = MANTISSA_BITS - TABLE_BITS;
  const int index = first + (mantissa >> REMAINDER_BITS).to_int();
  const auto remainder =
      from_raw<ap_fixed<REMAINDER_BITS + 1, 1>>(ap_uint<REMAINDER_BITS>(mantissa));
  const table_t left = from_raw<table_t>(table[index]);
  const table_t right = from_raw<table_t>(table[index + 1]);
  return narrow<table_t>(left + (right - left) * remainder, status);
}

// Whether |divisor| >= 2^MIN_LOG2, as divide() requires.
template <int MIN_LOG2, class Divisor>
bool can_divide_by(const Divisor& divisor) {
  constexpr int MIN_BIT = fraction_bits<Divisor>() + MIN_LOG2;
  return MIN_BIT <= Divisor::width && (to_raw(magnitude(divisor)) >> MIN_BIT) != 0;
}

template <int MIN_LOG2, class Dividend>
using quotient = ap_fixed<product<Dividend, table_t>::width,
                          product<Dividend, table_t>::iwidth - MIN_LOG2>;

// One multiplication by the reciprocal of the divisor's mantissa, and a shift by its exponent.
template <int MIN_LOG2, class Dividend, class Divisor>
quotient<MIN_LOG2, Dividend> divide(const Dividend& dividend, const Divisor& divisor,
                                    status_t& status) {
#pragma HLS inline
  const Normalised size = normalise(to_raw(magnitude(divisor)));
  table_t reciprocal = look_up(RECIPROCAL_TABLE, 0, size.mantissa, status);
  if (divisor < 0) reciprocal = -reciprocal;
  const ap_uint<6> shift = size.top_bit - (fraction_bits<Divisor>() + MIN_LOG2);
  const ap_int<product<Dividend, table_t>::width> scaled = to_raw(dividend * reciprocal);
  return from_raw<quotient<MIN_LOG2, Dividend>>(scaled >> shift);
}

using length_t = ap_fixed<step_t::width + 2 + MANTISSA_BITS, step_t::iwidth + 2>;

// The root of a positive squared step: the table for the exponent's parity, shifted by its half.
template <class Squared>
length_t root(const Squared& squared, status_t& status) {
#pragma HLS inline
  const Normalised size = normalise(to_raw(squared));
  const int first = size.top_bit[0] ? 1 << TABLE_BITS : 0;
  const ap_uint<length_t::width> entry = to_raw(look_up(ROOT_TABLE, first, size.mantissa, status));
  const ap_uint<6> shift = (size.top_bit >> 1) + 1;
  return from_raw<length_t>(entry << shift);
}

}  // namespace lotf

#endif
