// The sine, the inverse square root and the address in a table. No kernel divides.
#ifndef LOTF_FUNCTIONS_H
#define LOTF_FUNCTIONS_H

#include "lotf_setup.h"

namespace lotf {
namespace trigger {

// Between two neighbouring entries, one from each port of a ROM.
template <class T, int BITS>
T interpolate(const T& left, const T& right, const ap_uint<BITS>& remainder) {
#pragma HLS inline
  return cast<T>(left + (right - left) * from_bits<ap_fixed<BITS + 1, 1>>(remainder));
}

struct Heading {
  direction_t cosine, sine;
};

inline Heading heading_of(const angle_t& angle) {
#pragma HLS inline
  constexpr int REMAINDER_BITS = angle_t::width - SINE_BITS, QUARTER = 1 << (SINE_BITS - 2);
  const ap_uint<angle_t::width> turn = bits_of(angle);
  const ap_uint<REMAINDER_BITS> remainder = turn;
  const int at = (turn >> REMAINDER_BITS).to_int();
  return {interpolate(setup::sines(at + QUARTER), setup::sines(at + QUARTER + 1), remainder),
          interpolate(setup::sines(at), setup::sines(at + 1), remainder)};
}

// The factor mantissa * 2^(shift - SHIFT_OF_ONE).
constexpr int SHIFT_OF_ONE = 3;
struct Scale {
  ratio_t mantissa;
  ap_uint<4> shift;

  bool is_zero() const { return bits_of(mantissa) == 0; }
};

template <class T>
auto shifted(const T& value, const Scale& scale) {
#pragma HLS inline
  sum_of<T, MAX_SCALE_BITS> wide = value;
  wide <<= scale.shift.to_uint();
  return scaled<-SHIFT_OF_ONE>(wide);
}

template <class T>
auto times(const T& value, const Scale& scale) {
#pragma HLS inline
  return shifted(value * scale.mantissa, scale);
}

// A sum of squares, cut to the bits that can matter for its root.
constexpr int RATIO_FRACTION = ratio_t::width - ratio_t::iwidth;
constexpr int NORM_INTEGER = 2 * SHIFT_OF_ONE + 2;
constexpr int NORM_BITS = NORM_INTEGER - LEAST_NORM_LOG2 + RATIO_FRACTION;
typedef ap_fixed<NORM_BITS + 2, NORM_INTEGER + 2, AP_TRN, AP_SAT> norm_t;

// It is 0 under 2^LEAST_NORM_LOG2, and from 2^NORM_INTEGER on.
inline Scale inverse_root(const norm_t& norm) {
#pragma HLS inline
  constexpr int REMAINDER_BITS = RATIO_FRACTION - ROOT_BITS;
  const ap_uint<NORM_BITS> bits = bits_of(norm);
  ap_uint<4> shift = 0;
  bool found = false;
priority_encoder:
  for (int pair = MAX_SCALE_BITS; pair >= 0; --pair) {
#pragma HLS unroll
    if (bits[NORM_BITS - 1 - 2 * pair] || bits[NORM_BITS - 2 - 2 * pair]) {
      shift = pair;
      found = true;
    }
  }
  if (!found || bits_of(norm)[NORM_BITS]) return {0, 0};
  const ap_uint<RATIO_FRACTION + 2> one_to_four = bits >> (2 * (MAX_SCALE_BITS - shift.to_int()));
  const ap_uint<REMAINDER_BITS> remainder = one_to_four;
  const int at = (one_to_four >> REMAINDER_BITS).to_int() - (1 << ROOT_BITS);
  return {interpolate(setup::roots(at), setup::roots(at + 1), remainder), shift};
}

// The value in steps of 2^-BITS, rounded down and held within a table.
template <int STEPS, int BITS, class T>
int step_of(const T& value) {
#pragma HLS inline
  const int step = cast<ap_fixed<12, 12, AP_TRN, AP_SAT>>(scaled<BITS>(value)).to_int();
  static_assert(STEPS <= 1 << 11, "the table is too long for its address");
  return step < 0 ? 0 : step < STEPS ? step : STEPS - 1;
}

}  // namespace trigger
}  // namespace lotf

#endif
