# A hole is a tube that a helix crosses, and that should have fired but did not.
from libc.stdint cimport uint32_t

from lotf_cy.core.bits cimport lowest_bit
from lotf_cy.core.detector cimport Run
from lotf_cy.core.time_slice cimport Node, TimeSlice, fired_members
from lotf_cy.finding.straw_map cimport ACTIVE, cell_at, cell_run, straw_of
from lotf_cy.finding.workspace cimport Workspace
from lotf_cy.fit.helix cimport Helix
from lotf_cy.fit.wires cimport Straw


cdef inline bint is_hole(
    TimeSlice slice, Workspace work, const Helix* probe, float earliest
) noexcept nogil:
    """For a track whose `earliest` hit has that time."""
    cdef int cell = cell_at(work.straws, probe.x, probe.y)
    if work.straws.ground[cell] != ACTIVE:
        return False
    return not (slice.timed and is_dead(slice, work, cell, probe, earliest))


cdef inline bint is_dead(
    TimeSlice slice, Workspace work, int cell, const Helix* probe, float earliest
) noexcept nogil:
    """Whether an earlier particle has fired a tube at the probe, which is then blind a while."""
    cdef float since = earliest - slice.cuts.drift_window
    cdef double dx, dy, reach = work.tuning.hole_dead_reach * work.model.tube_radius
    cdef int index, tube
    cdef uint32_t members
    cdef const Run* run
    cdef const Straw* straw
    cdef const Node* node
    for index in range(work.straws.first_run[cell], work.straws.first_run[cell + 1]):
        run = cell_run(work.straws, index)
        members = fired_members(slice, run)
        while members:
            tube = run.first_tube + lowest_bit(members)
            members &= members - 1
            straw = straw_of(work.straws, tube)
            dx = straw.x + straw.slope_x * probe.z - probe.x
            dy = straw.y + straw.slope_y * probe.z - probe.y
            if dx * dx + dy * dy > reach * reach:
                continue
            node = &slice.nodes[slice.node_of_tube[tube]]
            while node.tube == tube:
                if since < node.time < earliest:
                    return True
                node += 1
    return False
