// The kernels of the fitting and merging phases.
#ifndef LOTF_FIT_H
#define LOTF_FIT_H

#include "lotf_arithmetic.h"

namespace lotf {

// The mean position. Averaging offsets from the first tube keeps the error of 1/3 small.
inline Point anchor(count_t given, const Point (&tubes)[MAX_ANCHOR_TUBES], status_t& status) {
#pragma HLS inline
  const count_t count = usable(given, MAX_ANCHOR_TUBES, status);
  Point mean = {0, 0};
  if (count == 0) return mean;
  Pair<grown<position_t, 2>> offsets = {0, 0};
sum_offsets:
  for (int i = 1; i < MAX_ANCHOR_TUBES; ++i) {
#pragma HLS unroll
    if (i < count) {
      offsets.x += tubes[i].x - tubes[0].x;
      offsets.y += tubes[i].y - tubes[0].y;
    }
  }
  mean.x = narrow<position_t>(tubes[0].x + offsets.x * inverse(count), status);
  mean.y = narrow<position_t>(tubes[0].y + offsets.y * inverse(count), status);
  return mean;
}

// The line, or the parabola, through a, b, c at t = 0, 1, 2, one step after the last of them.
inline position_t extrapolate(position_t a, position_t b, position_t c, count_t count,
                              bool quadratic, status_t& status) {
#pragma HLS inline
  if (count == 1) return a;
  if (count == 2) return narrow<position_t>(b + (b - a), status);
  if (quadratic) return narrow<position_t>(a + (c - b) + ((c - b) + (c - b)), status);
  return narrow<position_t>(c + ((b - a) + (c - a)) * inverse(3), status);
}

inline Point predict(count_t given, bool quadratic, const Point (&anchors)[MAX_ANCHORS],
                     status_t& status) {
#pragma HLS inline
  const count_t count = usable(given, MAX_ANCHORS, status);
  Point ahead = {0, 0};
  if (count == 0) return ahead;
  bool moved = false;
find_direction:
  for (int i = 1; i < MAX_ANCHORS; ++i) {
#pragma HLS unroll
    moved |= i < count && (anchors[i].x != anchors[0].x || anchors[i].y != anchors[0].y);
  }
  if (!moved) status |= status_t(STATUS_DEGENERATE);
  ahead.x = extrapolate(anchors[0].x, anchors[1].x, anchors[2].x, count, quadratic, status);
  ahead.y = extrapolate(anchors[0].y, anchors[1].y, anchors[2].y, count, quadratic, status);
  return ahead;
}

// The closest candidate within the cut. A later one has to win by the tie margin.
inline Choice nearest(count_t given, area_t cut_squared, area_t tie_margin, const Point& target,
                      const Point (&candidates)[MAX_CANDIDATES], status_t& status) {
#pragma HLS inline
  const count_t count = usable(given, MAX_CANDIDATES, status);
  Choice best = {0, 0};
  grown<area_t, 1> to_beat = cut_squared;
compare_candidates:
  for (int i = 0; i < MAX_CANDIDATES; ++i) {
#pragma HLS pipeline II=1 style=flp
    if (i < count) {
      const Step offset = step(target, candidates[i], status);
      const area_t squared = narrow<area_t>(dot(offset, offset), status);
      if (squared < to_beat) {
        best.found = 1;
        best.index = i;
        to_beat = squared - tie_margin;
      }
    }
  }
  return best;
}

// Whether the two ends open wider than an angle: sin(angle - opening) < 0.
inline flag_t merge_test(coefficient_t sine, coefficient_t cosine, const Point& inner_a,
                         const Point& end_a, const Point& inner_b, const Point& end_b,
                         status_t& status) {
#pragma HLS inline
  const Step a = step(inner_a, end_a, status);
  const Step b = step(inner_b, end_b, status);
  const area_t along = narrow<area_t>(dot(a, b), status);
  const area_t across = narrow<area_t>(magnitude(cross(a, b)), status);
  if (along == 0 && across == 0) status |= status_t(STATUS_DEGENERATE);
  return along * sine < across * cosine;
}

}  // namespace lotf

#endif
