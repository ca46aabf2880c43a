// Filling the graph. No list of edges is kept: a tube's neighbours lie in a few runs of tubes, and
// so a node's lie in a few stretches of the nodes.
#ifndef LOTF_FILL_H
#define LOTF_FILL_H

#include "lotf_frame.h"

namespace lotf {
namespace trigger {

constexpr int CROWDED = rom::CROWDED_NEIGHBOURS, MAX_STRETCH = RUN_BITS * MAX_FIRINGS;

struct Links {
  node_t stretches[RUNS];                  // the first node of each, or NO_NODE
  ap_uint<bits_for(CROWDED + 1)> degree;  // held at one more than CROWDED
};

struct LinkedNode {
  Node node;
  Links links;
};

inline int layer_of(int tube) { return rom::TRAITS_LAYER[tube]; }

struct Graph {
  int count;
  tube_t tubes[MAX_FRAME_HITS];
  Firing firings[MAX_FRAME_HITS];

  void add(const Node& node) {
    tubes[count] = node.tube;
    firings[count++] = node.firing;
  }

  Node node(int at, int owner) const {
    return {tubes[at], firings[at], owner, false, {0, false, false, false}};
  }

  int layer(int at) const { return layer_of(tubes[at]); }

  // In rising order.
  template <class Visit>
  void for_each_neighbour(int at, const Links& links, Visit visit) const {
#pragma HLS inline
    const int tube = tubes[at], time = firings[at].time;
    for (int which = 0; which < RUNS; ++which) {
      const Run run = run_of(rom::TRAITS_PATTERN[tube], which);
      for (int step = 0; step < MAX_STRETCH; ++step) {
#pragma HLS pipeline II=1 style=flp
        const int other = links.stretches[which].to_int() + step;
        if (other >= count) break;
        const int bit = tubes[other].to_int() - (tube + run.offset), then = firings[other].time;
        if (bit >= RUN_BITS || run.members >> bit == 0) break;
        const bool is_apart = time - then > rom::WINDOW || then - time > rom::WINDOW;
        if (run.members >> bit & 1 && (time == NEVER || then == NEVER || !is_apart)) visit(other);
      }
    }
  }
};

inline Links links_of(const Graph& graph, const FiredTubes& fired, int at, int& edges) {
  const int tube = graph.tubes[at];
  Links links;
  for (int which = 0; which < RUNS; ++which) {
#pragma HLS pipeline II=1 style=flp
    const Run run = run_of(rom::TRAITS_PATTERN[tube], which);
    const members_t members = fired.from(tube + run.offset) & run.members;
    links.stretches[which] =
        members == 0 ? NO_NODE : fired.node_of(tube + run.offset + lowest_bit(members));
  }
  int degree = 0;
  graph.for_each_neighbour(at, links, [&](int) { ++degree; });
  links.degree = degree > CROWDED ? CROWDED + 1 : degree;
  edges += degree;
  return links;
}

inline void fill(hls::stream<Node>& nodes, hls::stream<LinkedNode>& linked) {
  Graph graph;
  FiredTubes fired;  // with the first node of each
  fired.clear();
  graph.count = 0;
  Node node = nodes.read();
read_nodes:
  for (int at = 0; at < MAX_FRAME_HITS; ++at) {
#pragma HLS pipeline II=1 style=flp
    if (node.last) break;
    if (fired.node_of(node.tube) == NO_NODE) fired.fire(node.tube, at);
    graph.add(node);
    node = nodes.read();
  }
  int edges = 0;
link_nodes:
  for (int at = 0; at < MAX_FRAME_HITS; ++at) {
    if (at == graph.count) break;
    linked.write({graph.node(at, NO_NODE), links_of(graph, fired, at, edges)});
  }
  if (edges > MAX_FRAME_EDGES) node.frame.flags |= FRAME_OVERFULL;
  linked.write({node, {{0}, 0}});
}

}  // namespace trigger
}  // namespace lotf

#endif
