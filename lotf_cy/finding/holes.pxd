# A hole is a tube that a helix crosses, and that should have fired but did not.
from libc.stdint cimport uint32_t

from lotf_cy.core.bits cimport lowest_bit
from lotf_cy.core.detector cimport Run
from lotf_cy.core.time_slice cimport Node, TimeSlice, fired_members
from lotf_cy.finding.straw_map cimport ACTIVE, PATCHY, cell_at, cell_run, straw_of
from lotf_cy.finding.workspace cimport Workspace
from lotf_cy.fit.helix cimport Helix
from lotf_cy.fit.wires cimport Straw


cdef inline bint is_hole(
    TimeSlice slice, Workspace work, const Helix* probe, float earliest
) noexcept nogil:
    """For a track whose `earliest` hit has that time."""
    cdef int cell = cell_at(work.straws, probe.x, probe.y)
    if work.straws.ground[cell] != ACTIVE and (
        work.straws.ground[cell] != PATCHY or is_in_bad_tube(work, cell, probe)
    ):
        return False
    return not (slice.timed and is_in_dead_time(slice, work, cell, probe, earliest))


cdef inline bint is_at_tube(Workspace work, int tube, const Helix* probe) noexcept nogil:
    cdef const Straw* straw = straw_of(work.straws, tube)
    cdef double reach = work.tuning.hole_dead_reach * work.model.tube_radius
    cdef double dx = straw.x + straw.slope_x * probe.z - probe.x
    cdef double dy = straw.y + straw.slope_y * probe.z - probe.y
    return not dx * dx + dy * dy > reach * reach


cdef inline bint is_in_bad_tube(Workspace work, int cell, const Helix* probe) noexcept nogil:
    cdef int index, tube
    cdef uint32_t members
    for index in range(work.straws.first_run[cell], work.straws.first_run[cell + 1]):
        members = work.straws.bad_members[index]
        while members:
            tube = cell_run(work.straws, index).first_tube + lowest_bit(members)
            if is_at_tube(work, tube, probe):
                return True
            members &= members - 1
    return False


cdef inline bint is_in_dead_time(
    TimeSlice slice, Workspace work, int cell, const Helix* probe, float earliest
) noexcept nogil:
    """Whether an earlier particle has fired a tube at the probe, which is then blind a while."""
    cdef float since = earliest - slice.cuts.drift_window
    cdef int index, tube
    cdef uint32_t members
    cdef const Run* run
    cdef const Node* node
    for index in range(work.straws.first_run[cell], work.straws.first_run[cell + 1]):
        run = cell_run(work.straws, index)
        members = fired_members(slice, run)
        while members:
            tube = run.first_tube + lowest_bit(members)
            members &= members - 1
            if not is_at_tube(work, tube, probe):
                continue
            node = &slice.nodes[slice.node_of_tube[tube]]
            while node.tube == tube:
                if since < node.time < earliest:
                    return True
                node += 1
    return False
