/* The least that any track finder does: mark each hit, look up its neighbours, write it out.
 * The tables are indexed by tube id. Returns the number of hits written. */
#include <stdint.h>

enum { SILENT, FIRED, WRITTEN };

int64_t floor_pass(int64_t n_events, const int64_t *offsets, const int32_t *tube_id,
                   const int32_t *first_neighbour, const uint16_t *neighbours,
                   const float (*centres)[3], uint8_t *state, int32_t *out_tube_id,
                   int64_t *out_row, float (*out_position)[3], uint8_t *out_fired_neighbours) {
    int64_t written = 0;
    for (int64_t event = 0; event < n_events; event++) {
        const int64_t first = offsets[event], stop = offsets[event + 1];
        for (int64_t row = first; row < stop; row++) state[tube_id[row]] = FIRED;
        for (int64_t row = first; row < stop; row++) {
            const int32_t tube = tube_id[row];
            if (state[tube] == WRITTEN) continue;
            state[tube] = WRITTEN;
            int fired = 0;
            for (int32_t at = first_neighbour[tube]; at < first_neighbour[tube + 1]; at++)
                fired += state[neighbours[at]] != SILENT;
            out_tube_id[written] = tube;
            out_row[written] = row;
            for (int axis = 0; axis < 3; axis++) out_position[written][axis] = centres[tube][axis];
            out_fired_neighbours[written++] = (uint8_t)fired;
        }
        for (int64_t row = first; row < stop; row++) state[tube_id[row]] = SILENT;
    }
    return written;
}
