# Whether a helix crosses a tube that should have fired, and did not.
from libc.stdint cimport uint32_t

from lotf_cy.phases.bits cimport lowest_bit
from lotf_cy.phases.detector cimport Run
from lotf_cy.phases.frame cimport Frame, Node, fired_members
from lotf_cy.refine.helix cimport Helix
from lotf_cy.refine.straws cimport ACTIVE, Straw, cell_at, cell_run, straw_of
from lotf_cy.refine.workbench cimport Workbench


cdef inline bint is_silent(Frame frame, Workbench bench, const Helix* probe) noexcept nogil:
    cdef int cell = cell_at(bench.straws, probe.x, probe.y)
    if bench.straws.ground[cell] != ACTIVE:
        return False
    return not (frame.timed and is_dead(frame, bench, cell, probe))


cdef inline bint is_dead(Frame frame, Workbench bench, int cell, const Helix* probe) noexcept nogil:
    """Whether an earlier particle has fired a tube at the probe, which is then blind a while."""
    cdef float since = bench.sketch.span.earliest - frame.cuts.drift_window
    cdef double dx, dy, reach = 1.4 * bench.tuning.tube_radius
    cdef int index, tube
    cdef uint32_t members
    cdef const Run* run
    cdef const Straw* straw
    cdef const Node* node
    for index in range(bench.straws.first_run[cell], bench.straws.first_run[cell + 1]):
        run = cell_run(bench.straws, index)
        members = fired_members(frame, run)
        while members:
            tube = run.first_tube + lowest_bit(members)
            members &= members - 1
            straw = straw_of(bench.straws, tube)
            dx = straw.x + straw.slope_x * probe.z - probe.x
            dy = straw.y + straw.slope_y * probe.z - probe.y
            if dx * dx + dy * dy > reach * reach:
                continue
            node = &frame.nodes[frame.node_of_tube[tube]]
            while node.tube == tube:
                if since < node.time < bench.sketch.span.earliest:
                    return True
                node += 1
    return False
