// The packed inputs or outputs of one call. A row can be wider than an AXI-Stream, so it travels
// in beats: the lowest bits first, and the last beat filled up with zeros.
#ifndef LOTF_ROW_H
#define LOTF_ROW_H

#include "lotf_casts.h"

#include <hls_stream.h>

namespace lotf {
namespace trigger {

// Every offset is a constant once the tops' loops are unrolled, so a field is only wires.
template <class Beat, int BITS>
class Row {
 public:
  Row() {
#pragma HLS array_partition variable=beats type=complete
    for (int beat = 0; beat < BEATS; ++beat) {
#pragma HLS unroll
      beats[beat] = 0;
    }
  }

  void read(hls::stream<Beat>& stream) {
    for (int beat = 0; beat < BEATS; ++beat) {
#pragma HLS pipeline II=1 style=flp
      beats[beat] = stream.read();
    }
  }

  void write(hls::stream<Beat>& stream) const {
    for (int beat = 0; beat < BEATS; ++beat) {
#pragma HLS pipeline II=1 style=flp
      stream.write(beats[beat]);
    }
  }

  template <class T>
  void get(int offset, T& value) const {
#pragma HLS inline
    const Span span(offset, T::width);
    Field bits = beats[span.beat].range(span.low + span.here - 1, span.low);
    if (span.beyond > 0)
      bits |= Field(beats[span.beat + 1].range(span.beyond - 1, 0)) << span.here;
    value = from_bits<T>(bits);
  }

  template <class T>
  void put(int offset, const T& value) {
#pragma HLS inline
    const Span span(offset, T::width);
    const Field bits = bits_of(value);
    beats[span.beat].range(span.low + span.here - 1, span.low) = bits;
    if (span.beyond > 0) beats[span.beat + 1].range(span.beyond - 1, 0) = Field(bits >> span.here);
  }

 private:
  static constexpr int BEATS = (BITS + Beat::width - 1) / Beat::width;
  typedef ap_uint<32> Field;  // no signal is wider

  // Of a field's bits, `here` lie in `beat` from `low` on, and `beyond` in the next.
  struct Span {
    int beat, low, here, beyond;

    Span(int offset, int width) : beat(offset / Beat::width), low(offset % Beat::width) {
      here = low + width <= Beat::width ? width : Beat::width - low;
      beyond = width - here;
    }
  };

  Beat beats[BEATS];
};

}  // namespace trigger
}  // namespace lotf

#endif
