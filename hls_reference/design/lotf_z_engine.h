// The z-reconstruction of whole tracks, as four processes of a dataflow region. Each run of it
// takes one piece: a track, or MAX_TRACK_HITS hits of one that is too long. The top has no block
// protocol, so only FIFOs join the processes, and one that must turn a track has its own array.
#ifndef LOTF_Z_ENGINE_H
#define LOTF_Z_ENGINE_H

#include <hls_stream.h>

#include "lotf_roms.h"
#include "lotf_z_projection.h"

namespace lotf {

typedef ap_uint<16> tube_t;
typedef ap_uint<9> hits_t;  // up to MAX_TRACK_HITS
static_assert(MAX_TRACK_HITS < 1 << hits_t::width, "hits_t must count a whole track");
static_assert(2 * MAX_TRACK_HITS <= 512, "the FIFOs of z_engine must hold two pieces");

struct Node {
  Point point;
  z_t z;
};

struct Piece {
  hits_t hits, nodes;
  bool ends, too_long, has_z, backwards, from_origin;
};

struct Hit {
  tube_t tube;
  hits_t nodes_before;  // in the order given
};

struct Placed {
  Point point;
  path_t path;
  bool unknown;
};

struct Measured {
  Piece piece;
  hits_t points;
  status_t status;
};

struct Fitted {
  Piece piece;
  ZLine line;
  status_t status;
};

// The row of `ids`, or -1.
inline int row_of(const tube_id_t& id) {
#pragma HLS inline
#if LOTF_SPARSE_IDS
  int row = 0;
binary_search:
  for (int step = 1 << 15; step > 0; step >>= 1) {
#pragma HLS unroll
    if (row + step < rom::IDS_ROWS && rom::IDS_ID[row + step] <= id.to_int64()) row += step;
  }
  return rom::IDS_ID[row] == id.to_int64() ? row : -1;
#else
  return id < rom::IDS_ROWS ? id.to_int() : -1;
#endif
}

inline bool node_between(int a, int b, Node& node) {
#pragma HLS inline
  const int row = larger(a, b) - rom::FIRST_PARTNERED;
  if (row < 0 || row >= rom::PARTNERS_ROWS) return false;
  const int place = smaller(a, b) - rom::PARTNERS_FIRST[row];
  if (place < 0 || place >= rom::PARTNERS_COUNT[row]) return false;
  const int slot = rom::PARTNERS_SLOT[row] + place;
  node.point.x = from_raw<position_t>(rom::NODES_X[slot]);
  node.point.y = from_raw<position_t>(rom::NODES_Y[slot]);
  node.z = from_raw<z_t>(rom::NODES_Z[slot]);
  return rom::NODES_EXISTS[slot];
}

inline Wire wire_of(int tube) {
#pragma HLS inline
  const int kind = rom::TUBES_KIND[tube];
  return {from_raw<position_t>(rom::TUBES_X[tube]),
          from_raw<position_t>(rom::TUBES_Y[tube]),
          from_raw<z_t>(rom::KINDS_Z[kind]),
          from_raw<wire_slope_t>(rom::KINDS_SLOPE_X[kind]),
          from_raw<wire_slope_t>(rom::KINDS_SLOPE_Y[kind]),
          from_raw<z_t>(rom::KINDS_HALF_Z[kind])};
}

// Finds the tubes, and the virtual nodes between them.
inline void look_up_tubes(hls::stream<z_engine_in>& in, hls::stream<Piece>& pieces,
                          hls::stream<Hit>& hits, hls::stream<Node>& nodes) {
  static bool was_cut = false;
#pragma HLS reset variable=was_cut
  Piece piece = {0, 0, false, false, false, false, false};
  int before = 0, first_layer = 0, layer = 0, outermost = 0;
  bool unknown = false, origin = false;
take_hits:
  while (!piece.ends && piece.hits < MAX_TRACK_HITS) {
#pragma HLS pipeline II=1 style=flp
    const z_engine_in word = in.read();
    const int row = row_of(word.range(tube_id_t::width - 1, 0));
    const int tube = row < 0 ? rom::UNKNOWN : rom::IDS_TUBE[row];
    origin = word[tube_id_t::width];
    piece.ends = word[tube_id_t::width + 1];
    unknown |= tube == rom::UNKNOWN;
    layer = row < 0 ? 0 : rom::IDS_LAYER[row];
    if (piece.hits == 0) first_layer = layer;
    outermost = larger(outermost, layer);
    Node node;
    if (piece.hits > 0 && node_between(before, tube, node)) {
      nodes.write(node);
      ++piece.nodes;
    }
    hits.write({tube, piece.nodes});
    ++piece.hits;
    before = tube;
  }
  const int inner = smaller(first_layer, layer), outer = larger(first_layer, layer);
  piece.too_long = was_cut || !piece.ends;
  piece.has_z = piece.nodes > 0 && !unknown && !piece.too_long;
  piece.backwards = first_layer > layer;
  piece.from_origin = origin && 2 * (outer - inner) > outermost - inner;
  was_cut = !piece.ends;
  pieces.write(piece);
}

// The place, in the order given, of the n-th hit from the inner end.
inline hits_t as_given(const Piece& piece, hits_t n) {
#pragma HLS inline
  return piece.backwards ? hits_t(piece.hits - 1 - n) : n;
}

// From the inner end: places the skewed hits, measures the paths, and collects the points to fit.
inline void place_hits(hls::stream<Piece>& pieces, hls::stream<Hit>& given_hits,
                       hls::stream<Node>& given_nodes, hls::stream<Measured>& measured,
                       hls::stream<Placed>& placed, hls::stream<Sample>& samples) {
  const Piece piece = pieces.read();
  Hit hits[MAX_TRACK_HITS];
  Node nodes[MAX_TRACK_HITS];
keep_hits:
  for (hits_t n = 0; n < piece.hits; ++n) {
#pragma HLS pipeline II=1 style=flp
    hits[n] = given_hits.read();
    if (n < piece.nodes) nodes[n] = given_nodes.read();
  }
  Measured result = {piece, 0, 0};
  Placed chord = {{0, 0}, 0, false};
  Sample at_last_node = {0, 0};
  bool node_was_ahead = false;
place_each:
  for (hits_t n = 0; n < piece.hits; ++n) {
#pragma HLS pipeline II=1 style=flp
    const Hit hit = hits[as_given(piece, n)];
    const Wire wire = wire_of(hit.tube);
    Placed here = {{wire.x, wire.y}, 0, hit.tube == rom::UNKNOWN};
    if (piece.has_z) {
      const bool has_before = hit.nodes_before > 0, has_after = hit.nodes_before < piece.nodes;
      const Node before = nodes[hit.nodes_before - has_before];
      const Node after = nodes[hit.nodes_before - !has_after];
      const Node inner = piece.backwards ? after : before, outer = piece.backwards ? before : after;
      const bool skewed = rom::KINDS_SKEWED[rom::TUBES_KIND[hit.tube]];
      const bool node_is_ahead = piece.backwards ? has_before : has_after;

      z_t z = outer.z;
      bool crosses = false;
      if (skewed && has_before && has_after) {
        status_t status = 0;
        const z_t crossed = intersect(inner.point, outer.point, wire, status);
        crosses = !(status & STATUS_DEGENERATE);
        if (crosses) z = crossed;
        result.status |= status;
      }
      if (skewed) here.point = wire_point(wire, z, result.status);
      if (n > 0 || piece.from_origin)
        here.path = path_length(chord.path, chord.point, here.point, result.status);
      if (n % CHORD_TUBES == 0) chord = here;
      if (crosses) {
        samples.write({here.path, z});
        ++result.points;
      }
      if (skewed && (node_is_ahead || node_was_ahead)) at_last_node = {here.path, z};
      node_was_ahead = node_is_ahead;
    }
    placed.write(here);
  }
  if (result.points == 0) {
    samples.write(at_last_node);
    result.points = 1;
  }
  result.status &= status_t(STATUS_OVERFLOW);
  measured.write(result);
}

// Of too many points, an even selection is fitted.
inline void fit_line(hls::stream<Measured>& measured, hls::stream<Sample>& samples,
                     hls::stream<Fitted>& lines) {
  const Measured given = measured.read();
  const int stride = larger(given.points, MAX_Z_POINTS);
  Sample chosen[MAX_Z_POINTS];
  int count = 0;
choose_points:
  for (hits_t n = 0; n < given.points; ++n) {
#pragma HLS pipeline II=1 style=flp
    const Sample sample = samples.read();
    if (n == count * stride / MAX_Z_POINTS) chosen[count++] = sample;
  }
  status_t status = given.status;
  const ZLine line = z_line(count, given.piece.from_origin, chosen, status);
  lines.write({given.piece, line, status});
}

// Gives each hit the line's z, in the order in which they came.
inline void answer_hits(hls::stream<Fitted>& lines, hls::stream<Placed>& given,
                        hls::stream<z_engine_out>& out) {
  const Fitted track = lines.read();
  Placed placed[MAX_TRACK_HITS];
keep_placed:
  for (hits_t n = 0; n < track.piece.hits; ++n) {
#pragma HLS pipeline II=1 style=flp
    placed[as_given(track.piece, n)] = given.read();
  }
answer_each:
  for (hits_t n = 0; n < track.piece.hits; ++n) {
#pragma HLS pipeline II=1 style=flp
    const Placed hit = placed[n];
    status_t status = track.piece.has_z ? track.status : status_t(STATUS_NO_Z);
    z_t z = 0;
    if (track.piece.has_z)
      z = z_at(track.line, hit.path, from_raw<z_t>(rom::Z_MIN), from_raw<z_t>(rom::Z_MAX), status);
    if (track.piece.too_long) status |= status_t(STATUS_TOO_MANY);
    if (hit.unknown) status |= status_t(STATUS_UNKNOWN_TUBE);
    const flag_t last = track.piece.ends && n + 1 == track.piece.hits;
    out.write((status, last, to_raw(z), to_raw(hit.point.y), to_raw(hit.point.x)));
  }
}

inline void z_engine(hls::stream<z_engine_in>& in, hls::stream<z_engine_out>& out) {
#pragma HLS dataflow
  hls::stream<Piece> pieces;
  hls::stream<Measured> measured;
  hls::stream<Fitted> lines;
  hls::stream<Hit> hits;
  hls::stream<Node> nodes;
  hls::stream<Sample> samples;
  hls::stream<Placed> placed;
  // A piece's record follows its hits, so each of these must hold a whole piece.
#pragma HLS stream variable=hits depth=512
#pragma HLS stream variable=nodes depth=512
#pragma HLS stream variable=samples depth=512
#pragma HLS stream variable=placed depth=1024  // it passes the fit by
  look_up_tubes(in, pieces, hits, nodes);
  place_hits(pieces, hits, nodes, measured, placed, samples);
  fit_line(measured, samples, lines);
  answer_hits(lines, placed, out);
}

}  // namespace lotf

#endif
