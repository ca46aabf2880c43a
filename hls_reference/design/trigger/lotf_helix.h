// The kernel `helix`: from a circle and the hits on its road to a track.
#ifndef LOTF_HELIX_H
#define LOTF_HELIX_H

#include "lotf_passes.h"

namespace lotf {
namespace trigger {

// A track without z that ends early has most likely left through the front end cap.
inline void try_end_cap(const Fit& fit, HelixOut& out) {
  const int count = fit.basis.count;
  place_t longest = 0;
find_last_hit:
  for (int at = 0; at < MAX_ROAD_HITS; ++at) {
#pragma HLS pipeline II=1 style=flp
    if (at == count) break;
    if (fit.is_used[at] && longest < fit.paths[at]) longest = fit.paths[at];
  }
  const place_t path = cast<place_t>(longest + setup::end_step());
  if (!(path < setup::end_path())) return;
  const column_t divisor = place_column(path);
  const Scale inverse = inverse_root(cast<norm_t>(divisor * divisor));
  out.cot = cast<cot_t>(scaled<PLACE_EXPONENT>(times(setup::front(), inverse)), out.status);
  out.status &= status_t(~STATUS_NO_Z);
  out.status |= STATUS_END_CAP;
}

// The fitted parameters, and those that the particle had before it lost energy.
inline void set_parameters(const HelixIn& in, const Fit& fit, const Weights& weights,
                           const cot_t& voted, bool has_z, HelixOut& out) {
  status_t& status = out.status;
  change_t changes[MAX_COLUMNS];
  solve(fit.basis, weights.of, changes, status);
  out.angle = cast<angle_t>(in.angle - scaled<PLACE_EXPONENT>(changes[0] * setup::per_turn()));
  out.bend = cast<bend_t>(in.bend + scaled<SQUARE_EXPONENT>(changes[1]), status);
  if (has_z)
    out.cot = cast<cot_t>(voted + scaled<LEVER_EXPONENT>(changes[2]), status);
  else
    try_end_cap(fit, out);
  if (!is_within(out.bend, setup::tightest())) status |= STATUS_REJECTED;

  const int entry = LOSS_COTS * step_of<LOSS_BENDS, LOSS_BEND_BITS>(size_of(out.bend)) +
                    step_of<LOSS_COTS, LOSS_COT_BITS>(size_of(out.cot));
  const angle_t turn = setup::loss_turns(entry);
  out.true_angle = cast<angle_t>(out.angle + (out.bend.is_neg() ? angle_t(-turn) : turn));
  out.true_bend = cast<bend_t>(out.bend * setup::loss_scales(entry), status);
}

// One coordinate of a wire, moved back by the gap along the circle's normal there.
inline place_t onto_track(const place_t& wire, const sum_of<direction_t, 1>& normal_at_origin,
                          const bend_t& bend, const distance_t& gap) {
#pragma HLS inline
  const direction_t normal = cast<direction_t>(normal_at_origin + scaled<1>(bend * wire));
  return cast<place_t>(wire - gap * normal);
}

// Where the track passes a wire, which is never beyond the wire's ends.
inline HelixOutHit placed_hit(const HelixInHit& hit, const Heading& heading, const bend_t& bend,
                              const cot_t& cot, const place_t& path, const distance_t& gap) {
#pragma HLS inline
  height_t rise = rise_at(path, cot);
  if (rise < hit.back) rise = hit.back;
  if (hit.front < rise) rise = hit.front;
  HelixOutHit placed;
  placed.is_kept = 1;
  placed.path = path;
  placed.x = onto_track(along_wire(hit.x, hit.tilt_x, rise), -heading.sine, bend, gap);
  placed.y = onto_track(along_wire(hit.y, hit.tilt_y, rise), heading.cosine, bend, gap);
  placed.z = cast<height_t>(rise + setup::middle());
  return placed;
}

// Keeps the hits near the track. A borrowed one with a radius has to match that too.
// The track is good if two thirds of the hits that it was fitted to match well.
inline void keep_hits(const HelixIn& in, const RoadHits& hits, const Heading& heading,
                      const Fit& fit, const Weights& weights, bool is_bare, HelixOut& out,
                      HelixOutHit (&placed)[MAX_ROAD_HITS]) {
  const int count = fit.basis.count;
  count_t matches = 0;
place_hits:
  for (int at = 0; at < MAX_ROAD_HITS; ++at) {
#pragma HLS pipeline II=1 style=flp
    if (at == count) break;
    const distance_t gap = fitted_gap(fit, weights, at);
    if (!fit.is_used[at] || !is_within(gap, setup::keep_width())) continue;
    if (is_bare) {
      if (is_within(gap, setup::good_bare())) ++matches;
    } else if (fit.has_radius[at]) {
      const auto miss = fit.radii[at] - size_of(gap);
      if (is_within(miss, setup::good_match())) ++matches;
      if (!hits[at].is_own && !is_within(miss, setup::borrow_match())) continue;
    }
    placed[at] = placed_hit(hits[at], heading, in.bend, out.cot, fit.paths[at], gap);
  }
  out.is_good = 3 * matches.to_int() >= 2 * (is_bare ? fit.n_used : fit.n_with_radius).to_int();
}

// The outputs are 0 for a hit that is not kept, and all but the status if there is no track.
inline void helix(const HelixIn& in, const RoadHits& hits, HelixOut& out,
                  HelixOutHit (&placed)[MAX_ROAD_HITS]) {
#pragma HLS allocation function instances=take_pass limit=1
  out = {0, 0, 0, 0, 0, 0, 0, 0};
  const HelixOutHit dropped = {0, 0, 0, 0, 0};
clear_hits:
  for (int at = 0; at < MAX_ROAD_HITS; ++at) {
#pragma HLS pipeline II=1 style=flp
    placed[at] = dropped;
  }
  status_t& status = out.status;
  Fit fit(hits_to_use(in.count, MIN_FIT_HITS, MAX_ROAD_HITS, status));
  const Heading heading = heading_of(in.angle);
  const cot_t voted = vote(hits, heading, in.bend, fit);
  choose_hits(hits, heading, in.bend, voted, fit);
  if (fit.n_used < MIN_FIT_HITS) {
    status |= STATUS_TOO_FEW;
    return;
  }
  if (!add_column(fit.basis, 0, status) || !add_column(fit.basis, 0, status)) {
    status |= STATUS_DEGENERATE;
    return;
  }
  const bool has_z = add_column(fit.basis, 0, status);
  if (!has_z) status |= STATUS_NO_Z;

  Weights weights = {{0, 0, 0, 0}};
  take_pass(fit, WIRE, setup::wire_clip(), weights, status);
  out.t0 = -setup::lead();
  const bool is_bare = in.source == BARE || 2 * fit.n_with_radius.to_int() <= fit.n_used.to_int();
  if (is_bare) {
    status |= STATUS_NO_RADII;
    take_pass(fit, TUBE, setup::side_clip(), weights, status);
    take_pass(fit, TUBE, setup::side_clip(), weights, status);
  } else {
    fit_radii(in, hits, fit, weights, out.t0, status);
  }
  set_parameters(in, fit, weights, voted, has_z, out);
  keep_hits(in, hits, heading, fit, weights, is_bare, out, placed);
}

}  // namespace trigger
}  // namespace lotf

#endif
