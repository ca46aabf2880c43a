// The stream interfaces. Fields fill a word from its least significant bit, so an input lists
// them first to last and an output, being a concatenation, last to first.
#include "lotf_top.h"

#include "lotf_fit.h"
#include "lotf_z_projection.h"

using namespace lotf;

namespace {

// Hands out the fields of a word in order. Once inlined, every position is a constant.
template <int W>
struct Unpacker {
  ap_uint<W> word;
  int position;

  template <class T>
  Unpacker& operator>>(T& field) {
#pragma HLS inline
    field = from_raw<T>(word.range(position + T::width - 1, position));
    position += T::width;
    return *this;
  }

  template <class T, int N>
  Unpacker& operator>>(T (&fields)[N]) {
#pragma HLS inline
  each_element:
    for (int i = 0; i < N; ++i) {
#pragma HLS unroll
      *this >> fields[i];
    }
    return *this;
  }

  template <class T>
  Unpacker& operator>>(Pair<T>& pair) { return *this >> pair.x >> pair.y; }
  Unpacker& operator>>(Sample& sample) { return *this >> sample.path >> sample.z; }
  Unpacker& operator>>(Wire& wire) {
    return *this >> wire.centre >> wire.z >> wire.slope >> wire.half_z;
  }
};

template <int W>
Unpacker<W> unpack(const ap_uint<W>& word) { return {word, 0}; }

}  // namespace

void lotf_anchor(hls::stream<anchor_in>& in, hls::stream<anchor_out>& out) {
#pragma HLS interface mode=axis port=in
#pragma HLS interface mode=axis port=out
#pragma HLS pipeline II=1
  count_t count;
  Point tubes[MAX_ANCHOR_TUBES];
#pragma HLS array_partition variable=tubes type=complete
  unpack(in.read()) >> count >> tubes;
  status_t status = 0;
  const Point mean = anchor(tubes, count, status);
  out.write((status, to_raw(mean.y), to_raw(mean.x)));
}

void lotf_predict(hls::stream<predict_in>& in, hls::stream<predict_out>& out) {
#pragma HLS interface mode=axis port=in
#pragma HLS interface mode=axis port=out
#pragma HLS pipeline II=1
  count_t count;
  flag_t quadratic;
  Point anchors[MAX_ANCHORS];
#pragma HLS array_partition variable=anchors type=complete
  unpack(in.read()) >> count >> quadratic >> anchors;
  status_t status = 0;
  const Point ahead = predict(anchors, count, quadratic, status);
  out.write((status, to_raw(ahead.y), to_raw(ahead.x)));
}

void lotf_nearest(hls::stream<nearest_in>& in, hls::stream<nearest_out>& out) {
#pragma HLS interface mode=axis port=in
#pragma HLS interface mode=axis port=out
  count_t count;
  area_t cut_squared, tie_margin;
  Point target, candidates[MAX_CANDIDATES];
#pragma HLS array_partition variable=candidates type=complete
  unpack(in.read()) >> count >> cut_squared >> tie_margin >> target >> candidates;
  status_t status = 0;
  const Choice best = nearest(target, candidates, count, cut_squared, tie_margin, status);
  out.write((status, best.index, best.found));
}

void lotf_merge_test(hls::stream<merge_test_in>& in, hls::stream<merge_test_out>& out) {
#pragma HLS interface mode=axis port=in
#pragma HLS interface mode=axis port=out
#pragma HLS pipeline II=1
  coefficient_t sine, cosine;
  Point inner_a, end_a, inner_b, end_b;
  unpack(in.read()) >> sine >> cosine >> inner_a >> end_a >> inner_b >> end_b;
  status_t status = 0;
  const flag_t merge = merge_test(inner_a, end_a, inner_b, end_b, sine, cosine, status);
  out.write((status, merge));
}

void lotf_wire_point(hls::stream<wire_point_in>& in, hls::stream<wire_point_out>& out) {
#pragma HLS interface mode=axis port=in
#pragma HLS interface mode=axis port=out
#pragma HLS pipeline II=1
  Wire wire;
  z_t z;
  unpack(in.read()) >> wire >> z;
  status_t status = 0;
  const Point point = wire_point(wire, z, status);
  out.write((status, to_raw(point.y), to_raw(point.x)));
}

void lotf_intersect(hls::stream<intersect_in>& in, hls::stream<intersect_out>& out) {
#pragma HLS interface mode=axis port=in
#pragma HLS interface mode=axis port=out
#pragma HLS pipeline II=1
  Point start, stop;
  Wire wire;
  unpack(in.read()) >> start >> stop >> wire;
  status_t status = 0;
  const z_t z = intersect(start, stop, wire, status);
  out.write((status, to_raw(z)));
}

void lotf_path_length(hls::stream<path_length_in>& in, hls::stream<path_length_out>& out) {
#pragma HLS interface mode=axis port=in
#pragma HLS interface mode=axis port=out
#pragma HLS pipeline II=1
  path_t at_start;
  Point start, stop;
  unpack(in.read()) >> at_start >> start >> stop;
  status_t status = 0;
  const path_t path = path_length(at_start, start, stop, status);
  out.write((status, to_raw(path)));
}

void lotf_z_line(hls::stream<z_line_in>& in, hls::stream<z_line_out>& out) {
#pragma HLS interface mode=axis port=in
#pragma HLS interface mode=axis port=out
  count_t count;
  flag_t origin;
  Sample samples[MAX_Z_POINTS];
#pragma HLS array_partition variable=samples type=complete
  unpack(in.read()) >> count >> origin >> samples;
  status_t status = 0;
  const ZLine line = z_line(samples, count, origin, status);
  out.write((status, to_raw(line.slope), to_raw(line.z0)));
}

void lotf_z_at(hls::stream<z_at_in>& in, hls::stream<z_at_out>& out) {
#pragma HLS interface mode=axis port=in
#pragma HLS interface mode=axis port=out
#pragma HLS pipeline II=1
  ZLine line;
  path_t path;
  z_t z_min, z_max;
  unpack(in.read()) >> line.z0 >> line.slope >> path >> z_min >> z_max;
  status_t status = 0;
  const z_t z = z_at(line, path, z_min, z_max, status);
  out.write((status, to_raw(z)));
}
