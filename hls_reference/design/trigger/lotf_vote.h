// The first half of the kernel `helix`: the skewed hits vote for cot theta, and the hits that agree
// with the winner give the fit its columns.
#ifndef LOTF_VOTE_H
#define LOTF_VOTE_H

#include "lotf_circle.h"

namespace lotf {
namespace trigger {

typedef HelixInHit RoadHits[MAX_ROAD_HITS];

// What the kernel keeps about each hit, from one pass to the next.
struct Fit {
  Basis<MAX_ROAD_HITS> basis;
  distance_t gaps[MAX_ROAD_HITS];  // from the voted helix
  distance_t radii[MAX_ROAD_HITS];
  place_t paths[MAX_ROAD_HITS];
  bool is_used[MAX_ROAD_HITS], has_radius[MAX_ROAD_HITS];
  count_t n_used, n_with_radius;

  explicit Fit(count_t hits) : basis(hits), n_used(0), n_with_radius(0) {}
};

// A wire at one height, as the circle sees it.
struct View {
  place_t ahead, path;
  square_t square;
  distance_t gap;  // to the left
  tilt_t lean;     // how that grows with z
};

inline bool is_skewed(const HelixInHit& hit) {
#pragma HLS inline
  return (bits_of(hit.tilt_x) | bits_of(hit.tilt_y) | bits_of(hit.tilt_r)) != 0;
}

// A `rise` is a z less the middle height, at which the wires are given.
inline place_t along_wire(const place_t& middle, const tilt_t& tilt, const height_t& rise) {
#pragma HLS inline
  return cast<place_t>(middle + tilt * rise);
}

inline height_t rise_at(const place_t& path, const cot_t& cot) {
#pragma HLS inline
  return cast<height_t>(cot * path - setup::middle());
}

// An axial wire needs no case of its own: its tilts are 0, so it neither moves nor leans.
inline View view_of(const HelixInHit& hit, const height_t& rise, const Heading& heading,
                    const bend_t& bend) {
#pragma HLS inline
  const place_t x = along_wire(hit.x, hit.tilt_x, rise), y = along_wire(hit.y, hit.tilt_y, rise);
  const place_t r = along_wire(hit.r, hit.tilt_r, rise);
  View view;
  view.ahead = ahead(heading, x, y);
  view.square = squared_radius(x, y);
  view.gap = cast<distance_t>(gap_to_circle(heading, bend, x, y, view.square));
  view.path = cast<place_t>(r + cast<place_t>(r - view.ahead) * setup::third());  // after Huygens
  const ratio_t turned = cast<ratio_t>(scaled<1>(bend * r));
  view.lean = cast<tilt_t>(aside(heading, hit.tilt_x, hit.tilt_y) + hit.tilt_r * turned);
  return view;
}

// The first of the trials that the skewed hits lie nearest, or 0 without any. A hit that is not the
// tracklet's own has half a vote. Sets the paths to the wires' middles.
inline cot_t vote(const RoadHits& hits, const Heading& heading, const bend_t& bend, Fit& fit) {
  const int count = fit.basis.count;
  bool any_skewed = false;
  distance_t votes[TRIALS];
#pragma HLS array_partition variable=votes type=complete
clear_votes:
  for (int trial = 0; trial < TRIALS; ++trial) {
#pragma HLS unroll
    votes[trial] = 0;
  }
cast_votes:
  for (int at = 0; at < MAX_ROAD_HITS; ++at) {
#pragma HLS pipeline II=1 style=flp
    if (at == count) break;
    const HelixInHit hit = hits[at];
    const View view = view_of(hit, 0, heading, bend);
    fit.paths[at] = view.path;
    if (!is_skewed(hit)) continue;
    any_skewed = true;
    const distance_t lever = cast<distance_t>(view.lean * view.path);
    const distance_t level_gap = cast<distance_t>(view.gap - view.lean * setup::middle());
    for (int trial = 0; trial < TRIALS; ++trial) {
      const distance_t gap = cast<distance_t>(level_gap + lever * setup::trials(trial));
      if (!is_within(gap, setup::vote_width())) continue;
      distance_t share = setup::vote_width() - size_of(gap);
      if (!hit.is_own) share = cast<distance_t>(scaled<-1>(share));
      votes[trial] = cast<distance_t>(votes[trial] + share);
    }
  }
  ap_uint<8> winner = 0;
  distance_t most = votes[0];
find_winner:
  for (int trial = 1; trial < TRIALS; ++trial) {
#pragma HLS pipeline II=1 style=flp
    if (most < votes[trial]) {
      most = votes[trial];
      winner = trial;
    }
  }
  return any_skewed ? setup::trials(winner) : cot_t(0);
}

// Uses every axial hit, and the skewed ones that agree with `cot` if enough do: the tracklet's own
// count twice. Sets the gaps, the paths and the first three columns.
inline void choose_hits(const RoadHits& hits, const Heading& heading, const bend_t& bend,
                        const cot_t& cot, Fit& fit) {
  const int count = fit.basis.count;
  count_t agreeing = 0;
compare_with_winner:
  for (int at = 0; at < MAX_ROAD_HITS; ++at) {
#pragma HLS pipeline II=1 style=flp
    if (at == count) break;
    const HelixInHit hit = hits[at];
    // The path depends a little on the height, so take the wire at a first guess and slide on.
    const height_t guess = rise_at(fit.paths[at], cot);
    const View view = view_of(hit, guess, heading, bend);
    const height_t rise = rise_at(view.path, cot);
    const distance_t gap = cast<distance_t>(view.gap + view.lean * cast<height_t>(rise - guess));
    const bool agrees = is_skewed(hit) && hit.back - rise < setup::end_margin() &&
                        rise - hit.front < setup::end_margin() &&
                        is_within(gap, setup::skew_width());
    if (agrees) agreeing += hit.is_own ? 2 : 1;
    fit.is_used[at] = agrees;
    fit.gaps[at] = gap;
    fit.paths[at] = view.path;
    fit.basis.columns[0][at] = place_column(view.ahead);
    fit.basis.columns[1][at] = square_column(view.square);
    fit.basis.columns[2][at] = cast<column_t>(scaled<LEVER_EXPONENT>(view.lean * view.path));
  }
  const bool are_enough = agreeing >= setup::least_skewed();
drop_the_rest:
  for (int at = 0; at < MAX_ROAD_HITS; ++at) {
#pragma HLS pipeline II=1 style=flp
    if (at == count) break;
    const bool is_used = !is_skewed(hits[at]) || (fit.is_used[at] && are_enough);
    const bool has_radius = is_used && hits[at].is_measured;
    fit.is_used[at] = is_used;
    fit.has_radius[at] = has_radius;
    if (is_used) ++fit.n_used;
    if (has_radius) ++fit.n_with_radius;
    for (int column = 0; column < 3; ++column)
      if (!is_used) fit.basis.columns[column][at] = 0;
  }
}

}  // namespace trigger
}  // namespace lotf

#endif
