// The passes of the kernel `helix` over its hits, each one step of robust least squares.
#ifndef LOTF_PASSES_H
#define LOTF_PASSES_H

#include "lotf_vote.h"

namespace lotf {
namespace trigger {

// How much of each orthonormal column is added to the gaps.
struct Weights {
  weight_t of[MAX_COLUMNS];
};

typedef dot_of<distance_t, distance_t> cost_t;

// Towards what a pass pulls the track: the wire; the drift circle, on the side where the track is;
// or anywhere in the core of the tube.
enum Target { WIRE, RADIUS, TUBE };

inline distance_t fitted_gap(const Fit& fit, const Weights& weights, int at) {
#pragma HLS inline
  const int size = fit.basis.size;
  distance_t gap = fit.gaps[at];
add_columns:
  for (int i = 0; i < MAX_COLUMNS; ++i) {
#pragma HLS unroll
    if (i < size) gap = cast<distance_t>(gap + weights.of[i] * fit.basis.columns[i][at]);
  }
  return gap;
}

// Moves the weights by the clipped residuals. For RADIUS, gives their squares before the move.
inline cost_t take_pass(const Fit& fit, Target target, const distance_t& clip, Weights& weights,
                        status_t& status) {
#pragma HLS inline off
  const int count = fit.basis.count, size = fit.basis.size;
  cost_t cost = 0;
  sum_of<dot_of<distance_t, column_t>, 1> sums[MAX_COLUMNS] = {0, 0, 0, 0};
#pragma HLS array_partition variable=sums type=complete
sum_pulls:
  for (int at = 0; at < MAX_ROAD_HITS; ++at) {
#pragma HLS pipeline II=1 style=flp
    if (at == count) break;
    if (target == RADIUS && !fit.has_radius[at]) continue;
    const distance_t gap = fitted_gap(fit, weights, at);
    distance_t aim = 0;
    if (target == RADIUS) aim = gap.is_neg() ? distance_t(-fit.radii[at]) : fit.radii[at];
    if (target == TUBE) aim = clipped(gap, setup::bare_core());
    const distance_t pull = clipped(aim - gap, clip);
    cost += pull * pull;
    for (int i = 0; i < MAX_COLUMNS; ++i)
      if (i < size) sums[i] += pull * fit.basis.columns[i][at];
  }
move_weights:
  for (int i = 0; i < MAX_COLUMNS; ++i) {
#pragma HLS unroll
    if (target == TUBE) sums[i] <<= 1;  // a longer step, as the hits in the core do not pull
    if (i < size) weights.of[i] = cast<weight_t>(weights.of[i] + sums[i], status);
  }
  return cost;
}

inline void set_radii(const RoadHits& hits, bool from_times, const time_t& t0, Fit& fit) {
  const int count = fit.basis.count;
look_up_radii:
  for (int at = 0; at < MAX_ROAD_HITS; ++at) {
#pragma HLS pipeline II=1 style=flp
    if (at == count) break;
    if (from_times)
      fit.radii[at] = setup::radii(step_of<DRIFT_STEPS, 0>(hits[at].time - t0));
    else
      fit.radii[at] = hits[at].radius.is_neg() ? distance_t(0) : hits[at].radius;
  }
}

// Each corner of a tetrahedron around the wires' fit finds its own sides. The cheapest one wins.
inline Weights find_sides(const Fit& fit, const Weights& centre, status_t& status) {
  Weights best = centre;
  cost_t least = 0;
try_corners:
  for (int corner = 0; corner < STARTS; ++corner) {
    Weights weights = centre;
    for (int i = 0; i < 3; ++i) {
#pragma HLS unroll
      const weight_t step = corner == 3 || corner == i ? setup::start() : weight_t(-setup::start());
      weights.of[i] = cast<weight_t>(centre.of[i] + step, status);
    }
    take_pass(fit, RADIUS, setup::side_clip(), weights, status);
    const cost_t cost = take_pass(fit, RADIUS, setup::side_clip(), weights, status);
    if (corner == 0 || cost < least) {
      least = cost;
      best = weights;
    }
  }
  return best;
}

// Radii that are too large on average say that the track came later than `t0`.
inline time_t retimed(const Fit& fit, const Weights& weights, const time_t& t0, status_t& status) {
  const int count = fit.basis.count;
  sum_of<distance_t, SUM_BITS> excess = 0;
sum_excess:
  for (int at = 0; at < MAX_ROAD_HITS; ++at) {
#pragma HLS pipeline II=1 style=flp
    if (at == count) break;
    if (fit.has_radius[at])
      excess += clipped(fit.radii[at] - size_of(fitted_gap(fit, weights, at)), setup::fine_clip());
  }
  return cast<time_t>(t0 + excess * setup::paces(fit.n_with_radius), status);
}

// Adds the fourth column, by which the track may miss the origin.
inline void free_the_origin(Fit& fit, status_t& status) {
  const int count = fit.basis.count;
fill_offsets:
  for (int at = 0; at < MAX_ROAD_HITS; ++at) {
#pragma HLS pipeline II=1 style=flp
    if (at == count) break;
    fit.basis.columns[3][at] = fit.is_used[at] ? setup::offset_column() : column_t(0);
  }
  add_column(fit.basis, setup::origin_weight(), status);
}

// From the wires' fit to that of the drift circles. With times, it also improves `t0`.
inline void fit_radii(const HelixIn& in, const RoadHits& hits, Fit& fit, Weights& weights,
                      time_t& t0, status_t& status) {
  const bool from_times = in.source != ISOCHRONES;
  set_radii(hits, from_times, t0, fit);
  weights = find_sides(fit, weights, status);
  if (from_times) {
    t0 = retimed(fit, weights, t0, status);
    set_radii(hits, from_times, t0, fit);
  }
  take_pass(fit, RADIUS, setup::fine_clip(), weights, status);
  if (is_within(in.bend, setup::stiff())) {  // only a stiff track sees the width of the target
    free_the_origin(fit, status);
    take_pass(fit, RADIUS, setup::fine_clip(), weights, status);
  }
}

}  // namespace trigger
}  // namespace lotf

#endif
