// Two stages: connect, which ends by giving the arms of the longest tracklets, and their circles.
#ifndef LOTF_SEEDS_H
#define LOTF_SEEDS_H

#include "lotf_circle.h"
#include "lotf_connect.h"

namespace lotf {
namespace trigger {

// An arm runs from a tracklet's innermost hit to where it ends or turns back.
struct ArmHit {
  node_t node, owner;
  tube_t tube;
  moment_t earliest;  // of the tracklet
  bool ends_arm;
  bool last;  // it is no hit, and ends the frame
};

// The longest, and those of one length in the order in which they came.
struct LongestTracklets {
  int count;
  bool has_dropped;
  Tracklet tracklets[MAX_SEEDS + 1];

  void offer(const Tracklet& tracklet) {
    if (tracklet.count < raw::LEAST_TRACKLET) return;
    int slot = count;
    for (int step = 0; step < MAX_SEEDS; ++step, --slot) {
#pragma HLS pipeline II=1 style=flp
      if (slot == 0 || tracklets[slot - 1].count >= tracklet.count) break;
      tracklets[slot] = tracklets[slot - 1];
    }
    tracklets[slot] = tracklet;
    has_dropped |= count == MAX_SEEDS;
    count += count < MAX_SEEDS;
  }
};

inline void give_arm(const Connection& connection, const Tracklet& tracklet, int inner, int step,
                     hls::stream<ArmHit>& arms) {
  const int length = step > 0 ? tracklet.count.to_int() - inner : inner + 1;
  if (length < raw::LEAST_TRACKLET) return;
  const Graph& graph = connection.graph;
  const int start = tracklet.first.to_int() + inner;
  int node = connection.pool[start], outermost = 0;
  for (int at = 1; at <= MAX_FRAME_HITS; ++at) {
#pragma HLS pipeline II=1 style=flp
    if (graph.layer(node) > outermost) outermost = graph.layer(node);
    const int next = at < length ? connection.pool[start + at * step].to_int() : node;
    const bool ends = at == length || graph.layer(next) < outermost - 1;
    arms.write({node, tracklet.first, graph.tubes[node], tracklet.earliest, ends, false});
    if (ends) break;
    node = next;
  }
}

// The longer first: two tracks may have met at the innermost hit.
inline void give_arms(const Connection& connection, const Tracklet& tracklet,
                      hls::stream<ArmHit>& arms) {
  int inner = 0, innermost = rom::N_LAYERS;
  for (int at = 0; at < MAX_FRAME_HITS; ++at) {
#pragma HLS pipeline II=1 style=flp
    if (at == tracklet.count) break;
    const int layer = connection.graph.layer(connection.pool[tracklet.first.to_int() + at]);
    if (layer < innermost) {
      inner = at;
      innermost = layer;
    }
  }
  const int step = tracklet.count.to_int() - inner > inner ? 1 : -1;
  for (int arm = 0; arm <= 1; ++arm)
    give_arm(connection, tracklet, inner, arm ? -step : step, arms);
}

inline void connect(hls::stream<LinkedNode>& linked, hls::stream<Node>& nodes,
                    hls::stream<ArmHit>& arms) {
  Connection connection;
  Graph& graph = connection.graph;
  graph.count = connection.pooled = 0;
  LinkedNode given = linked.read();
read_graph:
  for (int at = 0; at < MAX_FRAME_HITS; ++at) {
#pragma HLS pipeline II=1 style=flp
    if (given.node.last) break;
    graph.add(given.node);
    connection.links[at] = given.links;
    connection.owners[at] = NO_NODE;
    given = linked.read();
  }
  Frame frame = given.node.frame;
  if (frame.flags & FRAME_OVERFULL) graph.count = 0;
  LongestTracklets longest;
  longest.count = 0;
  longest.has_dropped = false;
find_tracklets:
  for (int round = 1; round <= CROWDED; ++round) {
    for (int at = 0; at < MAX_FRAME_HITS; ++at) {
      if (at == graph.count) break;
      if (connection.starts_in(round, at)) longest.offer(connection.grow(at));
    }
  }
give_nodes:
  for (int at = 0; at < MAX_FRAME_HITS; ++at) {
#pragma HLS pipeline II=1 style=flp
    if (at == graph.count) break;
    nodes.write(graph.node(at, connection.owners[at]));
  }
  if (longest.has_dropped) frame.flags |= FRAME_SEEDS_DROPPED;
  nodes.write(end_of(frame));
give_tracklets:
  for (int at = 0; at < MAX_SEEDS; ++at) {
    if (at == longest.count) break;
    give_arms(connection, longest.tracklets[at], arms);
  }
  arms.write({0, 0, 0, 0, true, true});
}

constexpr int MAX_ARMS = 2 * MAX_SEEDS, MAX_COUNT = (1 << count_t::width) - 1;

// It passes the nodes and the arms on, and after each arm gives its circle. A circle does not
// depend on earlier tracks, so it is fitted while those are still in work.
inline void fit_circles(hls::stream<Node>& nodes_in, hls::stream<ArmHit>& arms_in,
                        hls::stream<Node>& nodes, hls::stream<ArmHit>& arms,
                        hls::stream<CircleOut>& circles) {
pass_nodes:
  for (int at = 0; at <= MAX_FRAME_HITS; ++at) {
#pragma HLS pipeline II=1 style=flp
    const Node node = nodes_in.read();
    nodes.write(node);
    if (node.last) break;
  }
fit_arms:
  for (int arm = 0; arm <= MAX_ARMS; ++arm) {
    CircleIn seed = {0, 0};
    CircleInHit wires[MAX_SEED_HITS];
    ArmHit hit;
    for (int at = 0; at < MAX_FRAME_HITS; ++at) {
#pragma HLS pipeline II=1 style=flp
      arms.write(hit = arms_in.read());
      const int tube = hit.tube, count = seed.count;
      if (at == 0) seed.azimuth = from_bits<angle_t>(rom::AZIMUTHS_AZIMUTH[tube]);
      if (count < MAX_SEED_HITS) {
        wires[count].x = from_bits<place_t>(rom::WIRES_X[tube]);
        wires[count].y = from_bits<place_t>(rom::WIRES_Y[tube]);
      }
      if (rom::RINGS_IS_SEED[rom::WIRES_RING[tube]] != 0 && count < MAX_COUNT) ++seed.count;
      if (hit.ends_arm) break;
    }
    if (hit.last) break;
    CircleOut found;
    circle(seed, wires, found);
    circles.write(found);
  }
}

}  // namespace trigger
}  // namespace lotf

#endif
