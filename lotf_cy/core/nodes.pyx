"""Makes a slice's nodes from the rows of an event."""
from libc.math cimport INFINITY, NAN
from libc.stdint cimport int32_t, uint64_t
from libc.string cimport memset

from lotf_cy.core.bits cimport lowest_bit, prefetch
from lotf_cy.core.detector cimport BAD_TUBE, Tube, tube_with_id
from lotf_cy.core.time_slice cimport NONE, Node


cdef int64_t list_event(
    Detector detector, TimeSlice slice, Hits hits, int64_t event
) noexcept nogil:
    """Makes the nodes of an event without times. Returns a row of an unknown tube, or NONE."""
    cdef int64_t first = hits.offsets[event], unknown = NONE
    cdef Py_ssize_t row, n_rows = hits.offsets[event + 1] - first
    cdef Py_ssize_t tube, node
    cdef const int32_t* ids = &hits.tube_id[first] if n_rows else NULL
    cdef const Tube* tubes = &detector.tubes[0]
    cdef int32_t* row_of_tube = &slice.node_of_tube[0]
    slice.start_time, slice.deferred_from = NAN, INFINITY
    for row in range(0, n_rows, 16):  # the next event's ids, and the radii that are read last
        prefetch(ids + n_rows + row)
        if hits.has_isochrones:
            prefetch(&hits.isochrone[first + row])
    for row in range(n_rows - 1, -1, -1):  # backwards, so that a tube keeps its first row
        tube = tube_with_id(detector, ids[row])
        if tube < 0:
            unknown = unknown if tube == BAD_TUBE else first + row
            continue
        prefetch(tubes + tube)
        fire(slice, tube)
        row_of_tube[tube] = row
    list_nodes(detector, slice, False)
    if hits.has_isochrones and unknown == NONE:
        for node in range(slice.n_nodes):
            slice.isochrones[node] = NAN
        for row in range(n_rows):
            tube = tube_with_id(detector, hits.tube_id[first + row])
            if tube < 0 or not is_fired(slice, tube):
                if tube == BAD_TUBE:
                    continue
                return first + row  # the caller's array changed under us
            node = slice.node_of_tube[tube]
            if is_closer(hits.isochrone[first + row], slice.isochrones[node]):
                slice.isochrones[node] = hits.isochrone[first + row]
                slice.nodes[node].row = row
    return unknown


cdef void list_fired_tubes(Detector detector, TimeSlice slice) noexcept nogil:
    list_nodes(detector, slice, True)


cdef inline void list_nodes(Detector detector, TimeSlice slice, bint repeats) noexcept nogil:
    """Makes nodes in order of tube, whatever the order of the rows.

    On entry `node_of_tube` holds each fired tube's row or, with `repeats`, its number of nodes.
    """
    cdef Py_ssize_t at, tube
    cdef int value, count = 0
    cdef const Tube* tubes = &detector.tubes[0]
    cdef int32_t* fired_tubes = &slice.fired_tubes[0]
    cdef int32_t* node_of_tube = &slice.node_of_tube[0]
    cdef Node* node = &slice.nodes[0]
    for at in range(list_bits(&slice.fired[0], slice.fired.shape[0] // 2, fired_tubes)):
        tube = fired_tubes[at]
        value = node_of_tube[tube]
        node_of_tube[tube] = count
        while True:
            node[0] = Node(tube, tubes[tube].traits, value, NAN, NONE, 0, 0, 0)
            node += 1
            count += 1
            value -= 1
            if not (repeats and value):
                break
    slice.nodes[count].tube = NONE
    slice.n_nodes = count
    slice.newest_mark = slice.n_pooled = slice.n_tracklets = slice.n_tracks = 0


cdef inline Py_ssize_t list_bits(const uint32_t* words, int pairs, int32_t* bits) noexcept nogil:
    """Four at a time, set or not, as a loop over each word's bits would be mispredicted."""
    cdef Py_ssize_t pair, count = 0
    cdef uint64_t left
    for pair in range(pairs):
        left = <uint64_t>words[2 * pair + 1] << 32 | words[2 * pair]
        while True:
            for _ in range(4):
                bits[count] = 64 * pair + lowest_bit(left | <uint64_t>1 << 63)
                count += left != 0
                left &= left - 1
            if not left:
                break
    return count


cdef void clear_fired(TimeSlice slice) noexcept nogil:
    memset(&slice.fired[0], 0, slice.fired.shape[0] * sizeof(uint32_t))
