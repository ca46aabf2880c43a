// The kernels of the z-reconstruction.
#ifndef LOTF_Z_PROJECTION_H
#define LOTF_Z_PROJECTION_H

#include "lotf_arithmetic.h"

namespace lotf {

template <class T>
either<T, grown<z_t, 1>> keep_on_wire(const T& along, const Wire& wire, status_t& status) {
#pragma HLS inline
  return clamp<T, grown<z_t, 1>>(along, -wire.half_z, wire.half_z, status);
}

// Where the wire is at z, or its nearer end.
inline Point wire_point(const Wire& wire, z_t z, status_t& status) {
#pragma HLS inline
  const ap_fixed<z_t::width, z_t::iwidth> along = keep_on_wire(z - wire.z, wire, status);
  Point point;
  point.x = narrow<position_t>(wire.x + wire.slope_x * along, status);
  point.y = narrow<position_t>(wire.y + wire.slope_y * along, status);
  return point;
}

// The z at which the line from start to stop crosses the wire in x-y; 0 if they are parallel.
inline z_t intersect(const Point& start, const Point& stop, const Wire& wire, status_t& status) {
#pragma HLS inline
  const Step segment = step(start, stop, status);
  const Pair<wire_slope_t> slope = {wire.slope_x, wire.slope_y};
  const crossing_t crossing = narrow<crossing_t>(cross(slope, segment), status);
  if (!can_divide_by<MIN_CROSSING_LOG2>(crossing)) {
    status |= status_t(STATUS_DEGENERATE);
    return 0;
  }
  const Step offset = step(Point{wire.x, wire.y}, start, status);
  const area_t area = narrow<area_t>(cross(offset, segment), status);
  const auto crossed = divide<MIN_CROSSING_LOG2>(area, crossing, status);
  const auto along = keep_on_wire(crossed, wire, status);
  return narrow<z_t>(wire.z + along, status);
}

inline path_t path_length(path_t at_start, const Point& start, const Point& stop,
                          status_t& status) {
#pragma HLS inline
  const Step segment = step(start, stop, status);
  const auto squared = dot(segment, segment);
  if (squared == 0) {
    status |= status_t(STATUS_DEGENERATE);
    return at_start;
  }
  const length_t length = root(squared, status);
  return narrow<path_t>(at_start + length, status);
}

// The least-squares line in two passes: the means, then the sums about them.
inline ZLine z_line(count_t given, bool origin, const Sample (&samples)[MAX_Z_POINTS],
                    status_t& status) {
#pragma HLS inline
  const count_t count = usable(given, MAX_Z_POINTS, status);
  ZLine line = {0, 0};
  if (count == 0) return line;

  grown<path_t, SUM_GROWTH> path_sum = 0;
  grown<z_t, SUM_GROWTH> z_sum = 0;
sum_points:
  for (count_t i = 0; i < count; ++i) {
#pragma HLS pipeline II=1 style=flp
    path_sum += samples[i].path;
    z_sum += samples[i].z;
  }
  const coefficient_t share = inverse(count + flag_t(origin));
  const path_t mean_path = narrow<path_t>(path_sum * share, status);
  const z_t mean_z = narrow<z_t>(z_sum * share, status);

  grown<product<lever_t, lever_t>, SUM_GROWTH + 1> spread = 0;
  grown<product<lever_t, grown<z_t, 1>>, SUM_GROWTH + 1> moment = 0;
sum_about_means:
  for (count_t i = 0; i < count + flag_t(origin); ++i) {  // the origin's turn is the last
#pragma HLS pipeline II=1 style=flp
    Sample sample = {0, 0};
    if (i < count) sample = samples[i];
    const lever_t lever = narrow<lever_t>(sample.path - mean_path, status);
    spread += lever * lever;
    moment += lever * (sample.z - mean_z);
  }

  if (can_divide_by<MIN_SPREAD_LOG2>(spread)) {
    const covariance_t covariance = narrow<covariance_t>(moment, status);
    const auto slope = divide<MIN_SPREAD_LOG2>(covariance, spread, status);
    line.slope = narrow<z_slope_t>(slope, status);
  } else {
    status |= status_t(STATUS_DEGENERATE);
  }
  line.z0 = narrow<intercept_t>(mean_z - line.slope * mean_path, status);
  return line;
}

// The line's z, kept inside the detector.
inline z_t z_at(const ZLine& line, path_t path, z_t z_min, z_t z_max, status_t& status) {
#pragma HLS inline
  const auto z = clamp(line.z0 + line.slope * path, z_min, z_max, status);
  return narrow<z_t>(z, status);
}

}  // namespace lotf

#endif
