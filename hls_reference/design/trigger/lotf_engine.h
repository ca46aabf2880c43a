// `trigger_engine`: its last stage, which follows each seed's road and fits it, and the whole.
#ifndef LOTF_ENGINE_H
#define LOTF_ENGINE_H

#include "lotf_helix.h"
#include "lotf_seeds.h"

namespace lotf {
namespace trigger {

struct Seed {
  int owner, earliest;
  int first_layer, last_layer;  // between which its road is searched
};

struct Road {
  int count, n_axial;  // of all its hits, also beyond the room
  node_t nodes[MAX_ROAD_HITS];
};

struct Track {
  Road road;
  HelixOut fit;
  HelixOutHit hits[MAX_ROAD_HITS];
};

inline bool has_failed(const status_t& status) {
  return (status & (STATUS_TOO_FEW | STATUS_DEGENERATE | STATUS_REJECTED)) != 0;
}

struct Search {
  Graph graph;
  Frame frame;
  node_t owners[MAX_FRAME_HITS];
  bool is_taken[MAX_FRAME_HITS];
  node_t layer_starts[rom::N_LAYERS + 1];

  void read_frame(hls::stream<Node>& nodes) {
    graph.count = 0;
    Node node = nodes.read();
    for (int layer = 0; layer <= rom::N_LAYERS; ++layer) {
      layer_starts[layer] = graph.count;
      for (int step = 0; step < MAX_FRAME_HITS; ++step) {
#pragma HLS pipeline II=1 style=flp
        if (node.last || layer_of(node.tube) != layer) break;
        owners[graph.count] = node.owner;
        is_taken[graph.count] = false;
        graph.add(node);
        node = nodes.read();
      }
    }
    frame = node.frame;
  }

  // False if other tracks have half of its hits.
  bool read_arm(ArmHit hit, hls::stream<ArmHit>& arms, Seed& seed) const {
    const int first = layer_of(hit.tube), margin = raw::LAYER_MARGIN;
    int last = first, lead_of_free = 0;
    for (int at = 0; at < MAX_FRAME_HITS; ++at) {
#pragma HLS pipeline II=1 style=flp
      if (layer_of(hit.tube) > last) last = layer_of(hit.tube);
      lead_of_free += is_taken[hit.node] ? -1 : 1;
      if (hit.ends_arm) break;
      hit = arms.read();
    }
    seed = {hit.owner.to_int(), hit.earliest.to_int(), first > margin ? first - margin : 0,
            last + margin < rom::N_LAYERS ? last + margin : rom::N_LAYERS - 1};
    return lead_of_free > 0;
  }

  // The seed's own hits and the free ones, if their times suit.
  bool suits(const Seed& seed, int node) const {
#pragma HLS inline
    const int since = graph.firings[node].time.to_int() - seed.earliest;
    const bool is_in_time =
        seed.earliest != NEVER && -since <= raw::EARLIEST && since <= raw::LATEST;
    return (!is_taken[node] || owners[node] == seed.owner) &&
           (is_in_time || !graph.firings[node].has_time());
  }

  void find_road(const Seed& seed, const angle_t& angle, const bend_t& bend, Road& road) const {
    const Heading heading = heading_of(angle);
    const int first = layer_starts[seed.first_layer], stop = layer_starts[seed.last_layer + 1];
    road.count = road.n_axial = 0;
    for (int step = 0; step < MAX_FRAME_HITS; ++step) {
#pragma HLS pipeline II=1 style=flp
      const int node = first + step;
      if (node == stop) break;
      const int tube = graph.tubes[node], ring = rom::WIRES_RING[tube];
      const RoadInHit wire = {
          from_bits<place_t>(rom::WIRES_X[tube]), from_bits<place_t>(rom::WIRES_Y[tube]),
          from_bits<square_t>(rom::RINGS_SQUARE[ring]), from_bits<place_t>(rom::RINGS_REACH[ring])};
      if (!suits(seed, node) || !is_on_road(heading, bend, wire)) continue;
      if (road.count < MAX_ROAD_HITS) road.nodes[road.count] = node;
      ++road.count;
      road.n_axial += rom::RINGS_IS_AXIAL[ring] != 0;
    }
  }

  HelixInHit hit_of(const Seed& seed, int node, int source) const {
#pragma HLS inline
    const int tube = graph.tubes[node], ring = rom::WIRES_RING[tube], tilt = rom::WIRES_TILT[tube];
    const Firing firing = graph.firings[node];
    const bool has_radius = source == ISOCHRONES && firing.has_radius();
    const bool has_time = source == TIMES && firing.has_time();
    HelixInHit hit;
    hit.x = from_bits<place_t>(rom::WIRES_X[tube]);
    hit.y = from_bits<place_t>(rom::WIRES_Y[tube]);
    hit.r = from_bits<place_t>(rom::RINGS_R[ring]);
    hit.tilt_x = from_bits<tilt_t>(rom::TILTS_TILT_X[tilt]);
    hit.tilt_y = from_bits<tilt_t>(rom::TILTS_TILT_Y[tilt]);
    hit.tilt_r = from_bits<tilt_t>(rom::RINGS_TILT_R[ring]);
    hit.back = from_bits<height_t>(rom::RINGS_BACK[ring]);
    hit.front = from_bits<height_t>(rom::RINGS_FRONT[ring]);
    hit.radius = from_bits<distance_t>(has_radius ? firing.radius.to_int() : 0);
    hit.time = from_bits<time_t>(has_time ? firing.time.to_int() - seed.earliest : 0);
    hit.is_own = owners[node] == seed.owner;
    hit.is_measured = has_radius || has_time;
    return hit;
  }

  void fit_road(const Seed& seed, const angle_t& angle, const bend_t& bend, Track& track) const {
    const bool use_times = frame.is_timed && rom::USE_DRIFT;
    const int source = frame.use_radii ? ISOCHRONES : use_times ? TIMES : BARE;
    const int count = track.road.count < MAX_COUNT ? track.road.count : MAX_COUNT;
    RoadHits hits;
    for (int at = 0; at < MAX_ROAD_HITS; ++at) {
#pragma HLS pipeline II=1 style=flp
      if (at == count) break;
      hits[at] = hit_of(seed, track.road.nodes[at], source);
    }
    helix({count, source, angle, bend}, hits, track.fit, track.hits);
  }

  // A road through the seed's layers, and one through all if the fit then leads to more.
  // Gives the one of the two that counts, or -1.
  int follow(Seed seed, const CircleOut& circle, Track (&tracks)[2]) const {
    angle_t angle = circle.angle;
    bend_t bend = circle.bend;
    int best = -1;
    for (int round = 0; round <= 1; ++round) {
      Track& track = tracks[round];
      find_road(seed, angle, bend, track.road);
      if (round && track.road.n_axial < tracks[0].road.n_axial + raw::LEAST_GAIN) break;
      fit_road(seed, angle, bend, track);
      if (has_failed(track.fit.status)) break;
      best = round;
      if (seed.first_layer == 0 && seed.last_layer == rom::N_LAYERS - 1) break;
      seed.first_layer = 0;
      seed.last_layer = rom::N_LAYERS - 1;
      angle = track.fit.angle;
      bend = track.fit.bend;
    }
    return best;
  }

  // Its hits go in order of path. One that begins in the overlap takes them, but gives no word.
  void give(const Seed& seed, const Track& track, const status_t& status,
            hls::stream<trigger_engine_out>& out) {
    count_t order[MAX_ROAD_HITS];
    int count = 0;
    Span span;
    for (int at = 0; at < MAX_ROAD_HITS; ++at) {
      if (!track.hits[at].is_kept) continue;
      int slot = count++;
      for (int step = 0; step < MAX_ROAD_HITS; ++step, --slot) {
#pragma HLS pipeline II=1 style=flp
        if (slot == 0 || track.hits[order[slot - 1]].path <= track.hits[at].path) break;
        order[slot] = order[slot - 1];
      }
      order[slot] = at;
      span.widen(graph.firings[track.road.nodes[at]].time);
    }
    if (count < rom::MIN_TRACK_TUBES) return;
    const bool has_time = span.earliest != NEVER;
    const bool is_deferred = frame.is_cut && has_time && span.earliest >= rom::OVERLAP;
    if (!is_deferred) out.write(packed(track_word(seed, track.fit, status, count, has_time)));
    for (int at = 0; at < MAX_ROAD_HITS; ++at) {
#pragma HLS pipeline II=1 style=flp
      if (at == count) break;
      const int node = track.road.nodes[order[at]];
      is_taken[node] = true;
      EngineOut word;
      word.tube_id = rom::NAMES_ID[graph.tubes[node]];
      word.has_time = graph.firings[node].has_time();
      if (word.has_time) word.time = graph.firings[node].time;
      if (!is_deferred) out.write(packed(word));
    }
  }

  EngineOut track_word(const Seed& seed, const HelixOut& fit, const status_t& status, int count,
                       bool has_time) const {
    EngineOut word;
    if (has_time) word.time = ap_int<time_t::width>(bits_of(fit.t0)) - raw::FLIGHT + seed.earliest;
    word.has_time = has_time;
    word.count = count;
    word.bend = bits_of(fit.true_bend);
    word.angle = bits_of(fit.true_angle);
    word.cot = bits_of(fit.cot);
    word.is_good = fit.is_good;
    word.status = fit.status | status;
    if (frame.flags & FRAME_SEEDS_DROPPED) word.status |= STATUS_SEEDS_DROPPED;
    word.is_track = 1;
    return word;
  }
};

// A road leaves out the hits of earlier tracks, so within a frame it has to wait for their fits.
inline void follow_roads(hls::stream<Node>& nodes, hls::stream<ArmHit>& arms,
                         hls::stream<CircleOut>& circles, hls::stream<trigger_engine_out>& out) {
  Search search;
  Track tracks[2];
  search.read_frame(nodes);
try_arms:
  for (int arm = 0; arm <= MAX_ARMS; ++arm) {
    const ArmHit first = arms.read();
    if (first.last) break;
    Seed seed;
    const bool is_free = search.read_arm(first, arms, seed);
    const CircleOut circle = circles.read();
    if (!is_free || has_failed(circle.status)) continue;
    const int best = search.follow(seed, circle, tracks);
    if (best >= 0) search.give(seed, tracks[best], circle.status, out);
  }
  EngineOut end;
  end.flags = search.frame.flags;
  end.last = 1;
  out.write(packed(end));
}

// Each stage has its own memories, and only FIFOs lie between them, as `ap_ctrl_none` demands. Each
// reads its streams in the order in which they were written, so no depth can lock them.
inline void trigger_engine(hls::stream<trigger_engine_in>& in,
                           hls::stream<trigger_engine_out>& out) {
#pragma HLS inline
  hls::stream<Node> sorted("sorted"), owned("owned"), searched("searched");
  hls::stream<LinkedNode> linked("linked");
  hls::stream<ArmHit> arms("arms"), fitted_arms("fitted_arms");
  hls::stream<CircleOut> circles("circles");
#pragma HLS stream variable=searched depth=512
#pragma HLS stream variable=fitted_arms depth=512
#pragma HLS stream variable=circles depth=32
  take_frame(in, sorted);
  fill(sorted, linked);
  connect(linked, owned, arms);
  fit_circles(owned, arms, searched, fitted_arms, circles);
  follow_roads(searched, fitted_arms, circles, out);
}

}  // namespace trigger
}  // namespace lotf

#endif
