// The kernels `circle` and `road`. For a circle through the origin, the gap to a wire is linear:
// how far the wire lies left of the first heading, plus the bend times its squared radius.
#ifndef LOTF_CIRCLE_H
#define LOTF_CIRCLE_H

#include "lotf_basis.h"

namespace lotf {
namespace trigger {

// How many of a call's hits take part. This is the first status of every call.
inline count_t hits_to_use(count_t given, int fewest, int capacity, status_t& status) {
#pragma HLS inline
  status = given < fewest ? STATUS_TOO_FEW : given > capacity ? STATUS_TOO_MANY : status_t(0);
  return given < fewest ? count_t(0) : given > capacity ? count_t(capacity) : given;
}

inline place_t ahead(const Heading& heading, const place_t& x, const place_t& y) {
#pragma HLS inline
  return cast<place_t>(x * heading.cosine + y * heading.sine);
}

// To the left, for a place or for a wire's tilt.
template <class T>
T aside(const Heading& heading, const T& x, const T& y) {
#pragma HLS inline
  return cast<T>(y * heading.cosine - x * heading.sine);
}

inline square_t squared_radius(const place_t& x, const place_t& y) {
#pragma HLS inline
  return cast<square_t>(x * x + y * y);
}

inline place_t gap_to_circle(const Heading& heading, const bend_t& bend, const place_t& x,
                             const place_t& y, const square_t& square) {
#pragma HLS inline
  return cast<place_t>(aside(heading, x, y) + bend * square);
}

inline column_t place_column(const place_t& place) {
#pragma HLS inline
  return cast<column_t>(scaled<PLACE_EXPONENT>(place));
}

inline column_t square_column(const square_t& square) {
#pragma HLS inline
  return cast<column_t>(scaled<SQUARE_EXPONENT>(square));
}

// Fits the circle through the origin and a seed's wires, in a frame that is turned by `azimuth`.
inline void circle(const CircleIn& in, const CircleInHit (&hits)[MAX_SEED_HITS], CircleOut& out) {
  constexpr int NEAR_IN_SIXTEEN = 11;  // of a seed's hits must lie near its circle
  status_t& status = out.status;
  out.angle = 0;
  out.bend = 0;
  Basis<MAX_SEED_HITS> basis(hits_to_use(in.count, MIN_SEED_HITS, MAX_SEED_HITS, status));
  const int count = basis.count;
  if (count == 0) return;

  const Heading heading = heading_of(in.azimuth);
fill_columns:
  for (int at = 0; at < MAX_SEED_HITS; ++at) {
#pragma HLS pipeline II=1 style=flp
    if (at == count) break;
    const CircleInHit hit = hits[at];
    basis.columns[0][at] = place_column(ahead(heading, hit.x, hit.y));
    basis.columns[1][at] = square_column(squared_radius(hit.x, hit.y));
    basis.columns[2][at] = place_column(aside(heading, hit.x, hit.y));
  }
  if (!add_column(basis, 0, status) || !add_column(basis, 0, status)) {
    status |= STATUS_DEGENERATE;
    return;
  }
  orthogonalise(basis, status);  // which leaves the residuals in the third column
  count_t near = 0;
count_near:
  for (int at = 0; at < MAX_SEED_HITS; ++at) {
#pragma HLS pipeline II=1 style=flp
    if (at == count) break;
    if (is_within(basis.columns[2][at], setup::seed_width())) ++near;
  }

  change_t changes[MAX_COLUMNS];
  solve(basis, basis.overlaps[2], changes, status);
  const ratio_t one = setup::one(), tangent = cast<ratio_t>(-changes[0], status);
  const Scale scale = inverse_root(cast<norm_t>(one * one + tangent * tangent));
  const ratio_t cosine = cast<ratio_t>(shifted(scale.mantissa, scale), status);
  const ratio_t sine = cast<ratio_t>(tangent * cosine, status);
  // The first two terms of the arc sine, in turns.
  const ratio_t sine_squared = cast<ratio_t>(sine * sine, status);
  const ratio_t per_sine =
      cast<ratio_t>(setup::per_turn() + sine_squared * setup::arc_sine(), status);
  out.angle = cast<angle_t>(in.azimuth + sine * per_sine);
  out.bend = cast<bend_t>(scaled<SQUARE_EXPONENT - PLACE_EXPONENT>(changes[1] * cosine), status);
  if (16 * near.to_int() < NEAR_IN_SIXTEEN * count || !is_within(out.bend, setup::tightest()) ||
      !is_within(tangent, one))
    status |= STATUS_REJECTED;
}

// Whether the circle's first half turn passes within a wire's reach. It takes a wire each clock.
inline bool is_on_road(const Heading& heading, const bend_t& bend, const RoadInHit& hit) {
#pragma HLS inline
  return is_within(gap_to_circle(heading, bend, hit.x, hit.y, hit.square), hit.reach) &&
         ahead(heading, hit.x, hit.y) > place_t(0);
}

inline void road(const RoadIn& in, const RoadInHit (&hits)[ROAD_BLOCK], RoadOut& out,
                 RoadOutHit (&answers)[ROAD_BLOCK]) {
  const int count = hits_to_use(in.count, 1, ROAD_BLOCK, out.status);
  const Heading heading = heading_of(in.angle);
test_wires:
  for (int at = 0; at < ROAD_BLOCK; ++at) {
#pragma HLS pipeline II=1 style=flp
    answers[at].is_on = at < count && is_on_road(heading, in.bend, hits[at]);
  }
}

}  // namespace trigger
}  // namespace lotf

#endif
