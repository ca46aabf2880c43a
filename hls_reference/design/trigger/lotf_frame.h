// The engine's first stage: from a frame's words, in any order, to its nodes. A node is a firing of
// a tube. They leave in order of tube and then of time, and one more with `last` ends the frame.
#ifndef LOTF_FRAME_H
#define LOTF_FRAME_H

#include "lotf_setup.h"
#include "lotf_words.h"

#include <hls_stream.h>

namespace lotf {
namespace trigger {

constexpr int bits_for(long long highest) { return highest > 1 ? 1 + bits_for(highest / 2) : 1; }

constexpr int RUN_BITS = 32, FIRED_WORDS = rom::UNKNOWN / RUN_BITS + 2;
constexpr int NO_NODE = MAX_FRAME_HITS;
constexpr int NEVER = 1 << decltype(EngineIn::time)::width;  // later than any time of a frame

typedef ap_uint<bits_for(rom::UNKNOWN)> tube_t;
typedef ap_uint<bits_for(NO_NODE)> node_t;
typedef ap_uint<bits_for(NEVER)> moment_t;
typedef ap_uint<RUN_BITS> members_t;

// Times and radii are raw words. A time is NEVER where there is none.
struct Firing {
  moment_t time;
  ap_uint<bits_for(rom::LARGEST_RADIUS + 1)> radius;

  bool has_time() const { return time != NEVER; }
  bool has_radius() const { return radius <= rom::LARGEST_RADIUS; }
};

struct Frame {
  flags_t flags;
  bool use_radii, is_cut, is_timed;
};

struct Node {
  tube_t tube;
  Firing firing;
  node_t owner;  // which connect sets
  bool last;
  Frame frame;  // with `last`
};

inline Node end_of(const Frame& frame) { return {0, {0, 0}, 0, true, frame}; }

inline int lowest_bit(const members_t& bits) {
#pragma HLS inline
  const unsigned word = bits.to_uint();
  int lowest = 0;
  for (int bit = RUN_BITS - 1; bit >= 0; --bit) {
#pragma HLS unroll
    if (word >> bit & 1) lowest = bit;
  }
  return lowest;
}

// A bit for each tube, and a node that goes with each of the fired.
struct FiredTubes {
  members_t words[FIRED_WORDS];
  node_t nodes[rom::UNKNOWN];

  void clear() {
    for (int word = 0; word < FIRED_WORDS; ++word) {
#pragma HLS pipeline II=1 style=flp
      words[word] = 0;
    }
  }

  int node_of(int tube) const {
    return words[tube / RUN_BITS][tube % RUN_BITS] ? nodes[tube].to_int() : NO_NODE;
  }

  void fire(int tube, int node) {
    words[tube / RUN_BITS][tube % RUN_BITS] = 1;
    nodes[tube] = node;
  }

  members_t from(int tube) const {
    return (words[tube / RUN_BITS + 1].concat(words[tube / RUN_BITS])).get() >> tube % RUN_BITS;
  }
};

inline int tube_with_id(const ap_uint<32>& id) {
#pragma HLS inline
#if LOTF_SPARSE_IDS
  int rank = 0;
  for (int bit = bits_for(rom::IDS_ROWS) - 1; bit >= 0; --bit) {
#pragma HLS unroll
    const int further = rank + (1 << bit);
    if (further < rom::IDS_ROWS && rom::IDS_ID[further] <= id) rank = further;
  }
  return rom::IDS_ID[rank] == id ? int(rom::IDS_TUBE[rank]) : rom::UNKNOWN;
#else
  return id < rom::IDS_ROWS ? int(rom::IDS_TUBE[id.to_int()]) : rom::UNKNOWN;
#endif
}

// The words of one tube are chained, the latest first.
struct Words {
  FiredTubes fired;
  Firing firings[MAX_FRAME_HITS];
  node_t earlier[MAX_FRAME_HITS];

  // The least time and the least radius among a tube's words from one time to another.
  Firing least(int tube, int from, int to) const {
    Firing found = {NEVER, rom::LARGEST_RADIUS + 1};
    int at = fired.nodes[tube];
    for (int step = 0; step < MAX_FRAME_HITS; ++step) {
#pragma HLS pipeline II=1 style=flp
      if (at == NO_NODE) break;
      const Firing word = firings[at];
      if (from <= word.time && word.time <= to) {
        if (word.time < found.time) found.time = word.time;
        if (word.radius < found.radius) found.radius = word.radius;
      }
      at = earlier[at];
    }
    return found;
  }
};

inline Frame read_words(hls::stream<trigger_engine_in>& in, Words& words) {
  Frame frame = {0, false, false, false};
  int count = 0;
read_hits:
  for (;;) {  // an overfull frame has no bound
#pragma HLS loop_tripcount max=MAX_FRAME_HITS
#pragma HLS pipeline II=1 style=flp
    const EngineIn word = unpacked(in.read());
    if (word.last) {
      frame.use_radii = word.use_radii;
      frame.is_cut = word.is_cut;
      break;
    }
    const int tube = tube_with_id(word.tube_id);
    if (tube == rom::UNKNOWN) frame.flags |= FRAME_UNKNOWN_TUBE;
    if (count == MAX_FRAME_HITS) {
      frame.flags |= FRAME_OVERFULL;
      continue;
    }
    if (tube != rom::UNKNOWN) {
      const bool has_radius = word.has_radius && word.radius <= rom::LARGEST_RADIUS;
      words.firings[count] = {word.has_time ? word.time.to_int() : NEVER,
                              has_radius ? word.radius.to_int() : rom::LARGEST_RADIUS + 1};
      words.earlier[count] = words.fired.node_of(tube);
      words.fired.fire(tube, count);
      frame.is_timed |= word.has_time.to_bool();
    }
    ++count;
  }
  if (count == 0) frame.flags |= FRAME_EMPTY;
  return frame;
}

// A firing has the words within a drift window of its first. Words without a time make one only
// where the tube has no other.
inline void give_firings(const Words& words, int tube, hls::stream<Node>& nodes) {
  int from = 0;
  for (int firing = 0; firing < MAX_FIRINGS; ++firing) {
    const int first = words.least(tube, from, NEVER).time;
    if (first == NEVER && firing > 0) break;
    const int end = first + rom::WINDOW, to = end < NEVER ? end : NEVER - (first != NEVER);
    nodes.write({tube, words.least(tube, first, to), NO_NODE, false, {0, false, false, false}});
    from = to + 1;
  }
}

inline void take_frame(hls::stream<trigger_engine_in>& in, hls::stream<Node>& nodes) {
  Words words;
  words.fired.clear();
  const Frame frame = read_words(in, words);
list_tubes:
  for (int word = 0; word < FIRED_WORDS; ++word) {
    if (frame.flags & FRAME_OVERFULL) break;
    members_t left = words.fired.words[word];
    for (int step = 0; step < RUN_BITS; ++step) {
      if (left == 0) break;
      const int bit = lowest_bit(left);
      give_firings(words, word * RUN_BITS + bit, nodes);
      left[bit] = 0;
    }
  }
  nodes.write(end_of(frame));
}

}  // namespace trigger
}  // namespace lotf

#endif
