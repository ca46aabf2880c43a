// The connect phase: from tracks' ends, follow neighbours for as long as that is easy.
#ifndef LOTF_CONNECT_H
#define LOTF_CONNECT_H

#include "lotf_fill.h"

namespace lotf {
namespace trigger {

// Of the times in a set of nodes.
struct Span {
  int earliest = NEVER, latest = -1;

  bool fits(int time) const {
    return time == NEVER || (time - earliest <= rom::WINDOW && latest - time <= rom::WINDOW);
  }

  void widen(int time) {
    if (time < earliest) earliest = time;
    if (time > latest && time != NEVER) latest = time;
  }
};

// The nodes that a tracklet takes in one step. One more than CROWDED stands for too many.
constexpr int MAX_GROUP = CROWDED + 1;
struct Group {
  int count;
  node_t nodes[MAX_GROUP];

  // Its place, or -1.
  int find(int node) const {
#pragma HLS inline
    int found = -1;
    for (int at = 0; at < MAX_GROUP; ++at) {
#pragma HLS unroll
      if (at < count && nodes[at] == node) found = at;
    }
    return found;
  }
};

// It is named by `first`, where its nodes begin in the pool.
struct Tracklet {
  node_t first, count;
  moment_t earliest;
};

struct Connection {
  Graph graph;
  Links links[MAX_FRAME_HITS];
  node_t owners[MAX_FRAME_HITS];
  node_t pool[MAX_FRAME_HITS];
  int pooled;

  // The free neighbours of the front that fit the span. False if it touches another tracklet.
  bool find_neighbours(const Group& front, const Span& span, int owner, Group& found) const {
    bool touches = false;
    found.count = 0;
    for (int at = 0; at < MAX_GROUP; ++at) {
      if (at == front.count) break;
      const int node = front.nodes[at];
      graph.for_each_neighbour(node, links[node], [&](int other) {
        touches |= owners[other] < owner;
        if (owners[other] == NO_NODE && span.fits(graph.firings[other].time) &&
            found.count < MAX_GROUP && found.find(other) < 0)
          found.nodes[found.count++] = other;
      });
    }
    return !touches;
  }

  bool are_connected(const Group& group) const {
    unsigned reached = 1, done = 0;
    for (int step = 0; step < MAX_GROUP; ++step) {
      if (reached == done) break;
      const int at = lowest_bit(reached & ~done), node = group.nodes[at];
      done |= 1u << at;
      graph.for_each_neighbour(node, links[node], [&](int other) {
        if (group.find(other) >= 0) reached |= 1u << group.find(other);
      });
    }
    return reached + 1 == 1u << group.count;
  }

  // Keeps the neighbours that carry the track on, nearest layer first. False if it is unclear.
  bool choose(const Group& found, Span span, int layer, int heading, Group& chosen) const {
    bool up = false, down = false, same = false;
    for (int at = 0; at < MAX_GROUP; ++at) {
      if (at == found.count) break;
      const int step = graph.layer(found.nodes[at]) - layer;
      up |= step > 0;
      down |= step < 0;
      same |= step == 0;
    }
    if (found.count > CROWDED || (up && down && (same || heading == 0))) return false;
    const int direction = (up && down ? heading < 0 : down) ? -1 : 1;
    chosen.count = 0;
    for (int at = 0; at < MAX_GROUP; ++at) {
      if (at == found.count) break;
      const int node = found.nodes[at], height = direction * graph.layer(node);
      if (height < direction * layer) continue;
      if (!span.fits(graph.firings[node].time)) return false;
      span.widen(graph.firings[node].time);
      int slot = chosen.count++;
      for (int step = 0; step < MAX_GROUP; ++step, --slot) {
        if (slot == 0 || direction * graph.layer(chosen.nodes[slot - 1]) <= height) break;
        chosen.nodes[slot] = chosen.nodes[slot - 1];
      }
      chosen.nodes[slot] = node;
    }
    return chosen.count == 1 || are_connected(chosen);
  }

  Tracklet grow(int start) {
    const int owner = pooled;
    int layer = graph.layer(start);
    Span span;
    Group front = {1, {start}}, found;
    for (int step = 0; step < MAX_FRAME_HITS; ++step) {
      for (int at = 0; at < MAX_GROUP; ++at) {
        if (at == front.count) break;
        owners[front.nodes[at]] = owner;
        pool[pooled++] = front.nodes[at];
        span.widen(graph.firings[front.nodes[at]].time);
      }
      const int tip = front.nodes[front.count - 1], heading = graph.layer(tip) - layer;
      layer += heading;
      if (links[tip].degree > CROWDED) break;
      const bool is_clear = find_neighbours(front, span, owner, found) || step == 0;
      if (!is_clear || found.count == 0 || !choose(found, span, layer, heading, front)) break;
    }
    return {owner, pooled - owner, span.earliest};
  }

  // Limit tubes start, those with the fewest neighbours first, and then any loose end.
  bool starts_in(int round, int node) const {
    const int degree = links[node].degree;
    return owners[node] == NO_NODE &&
           (round == CROWDED ? degree == 1
                             : degree == round && rom::TRAITS_IS_LIMIT[graph.tubes[node]] != 0);
  }
};

}  // namespace trigger
}  // namespace lotf

#endif
