// One top function per kernel. Each call reads one word and writes one word.
#ifndef LOTF_TOP_H
#define LOTF_TOP_H

#include "lotf_formats.h"

#include <hls_stream.h>

void lotf_anchor(hls::stream<lotf::anchor_in>& in, hls::stream<lotf::anchor_out>& out);
void lotf_predict(hls::stream<lotf::predict_in>& in, hls::stream<lotf::predict_out>& out);
void lotf_nearest(hls::stream<lotf::nearest_in>& in, hls::stream<lotf::nearest_out>& out);
void lotf_merge_test(hls::stream<lotf::merge_test_in>& in,
                     hls::stream<lotf::merge_test_out>& out);
void lotf_wire_point(hls::stream<lotf::wire_point_in>& in,
                     hls::stream<lotf::wire_point_out>& out);
void lotf_intersect(hls::stream<lotf::intersect_in>& in, hls::stream<lotf::intersect_out>& out);
void lotf_path_length(hls::stream<lotf::path_length_in>& in,
                      hls::stream<lotf::path_length_out>& out);
void lotf_z_line(hls::stream<lotf::z_line_in>& in, hls::stream<lotf::z_line_out>& out);
void lotf_z_at(hls::stream<lotf::z_at_in>& in, hls::stream<lotf::z_at_out>& out);

#endif
