"""The helix stage for a slice whose hits are all said to be one particle's."""
from lotf_cy.core.time_slice cimport NONE, POOL_PER_NODE, Chain, append, new_chain
from lotf_cy.finding.workspace cimport HITS_PER_NODE, Candidate
from lotf_cy.refine.stage cimport find_pieces
from lotf_cy.resolving.resolution cimport Assignment, Piece, Resolution
from lotf_cy.tuning.constants cimport Constants

cdef const double LONGER_PROBE = 10  # times the holes that the finder looks past,
cdef const double LONGER_COAST = 2  # and times its way without a hit
cdef const int SHORT_SEED = 3  # hits
cdef const double SHORT_GAIN = 0.5  # for each hit of the shortest track


cdef void find_arcs(TimeSlice slice, HelixStage stage) noexcept nogil:
    """From LOTF's tracks, as the finder does; and again with more trust, unless that took all."""
    find_pieces(slice, stage)
    if is_one_track(slice, stage.choice):
        return
    cdef const Constants* usual = stage.work.tuning
    cdef Constants trusting = trusting_tuning(usual[0], slice.cuts.min_track_tubes)
    add_whole_list(slice)
    stage.work.tuning = &trusting
    find_pieces(slice, stage)
    stage.work.tuning = usual
    join_all(stage.choice)


cdef bint is_one_track(TimeSlice slice, Resolution choice) noexcept nogil:
    cdef int node, piece
    for node in range(slice.n_nodes):
        if choice.assignments[node].piece == NONE:
            return False
    for piece in range(choice.n_pieces):
        if choice.pieces[piece].leader != choice.pieces[0].leader:
            return False
    return True


cdef Constants trusting_tuning(Constants tuning, int least_hits) noexcept nogil:
    """The list says which hits belong together, so neither gaps nor loose ends speak against it."""
    tuning.score_gap_cost = tuning.score_hole_cost = tuning.score_end_cost = 0
    tuning.probe_holes *= LONGER_PROBE
    tuning.probe_coast *= LONGER_COAST
    tuning.seed_long = SHORT_SEED
    tuning.choice_gain = min(tuning.choice_gain, SHORT_GAIN * least_hits)
    return tuning


cdef void add_whole_list(TimeSlice slice) noexcept nogil:
    """As the first seed, in order of layer."""
    cdef Chain whole = new_chain(slice)
    cdef int node
    if slice.n_pooled > (POOL_PER_NODE - 1) * slice.n_nodes:
        return
    for node in range(slice.n_nodes):
        append(slice, &whole, node)
    slice.tracks[slice.n_tracks].chain = slice.tracks[0].chain
    slice.tracks[0].chain = whole
    slice.n_tracks += 1


cdef void join_all(Resolution choice) noexcept nogil:
    """Into one track, which the piece that was chosen first leads."""
    cdef Piece* pieces = choice.pieces
    cdef int index, last, leader = pieces[0].leader
    for index in range(choice.n_pieces):
        if pieces[index].leader == index and index != leader:
            last = leader
            while pieces[last].next != NONE:
                last = pieces[last].next
            pieces[last].next = index
    for index in range(choice.n_pieces):
        pieces[index].leader = leader


cdef void gather_list(
    TimeSlice slice, HelixStage search, TimeSlice gathered, HelixStage stage
) noexcept nogil:
    """Adds copies of its nodes and pieces, so lists may share tubes. The nodes must have room."""
    cdef const Piece* piece
    cdef const Assignment* assigned
    cdef Candidate* arc
    cdef int index, at, hits = 0, nodes = gathered.n_nodes, pieces = stage.choice.n_pieces
    for index in range(search.choice.n_pieces):
        hits += search.choice.pieces[index].candidate.count
    if hits > HITS_PER_NODE * slice.n_nodes or search.choice.n_pieces > slice.n_nodes:
        return
    for index in range(slice.n_nodes):
        gathered.nodes[nodes + index] = slice.nodes[index]
        gathered.nodes[nodes + index].row += slice.first_row - gathered.first_row
        gathered.nodes[nodes + index].mark = 0
        gathered.isochrones[nodes + index] = slice.isochrones[index]
        assigned = &search.choice.assignments[index]
        stage.choice.assignments[nodes + index] = Assignment(
            after(pieces, assigned.piece), assigned.reward, after(nodes, assigned.next_in_band)
        )
    for index in range(search.choice.n_pieces):
        piece, arc = &search.choice.pieces[index], &stage.work.candidates[pieces + index]
        arc[0] = piece.candidate[0]
        arc.first = stage.work.n_hits
        for at in range(arc.count):
            stage.work.hits[arc.first + at] = search.work.hits[piece.candidate.first + at]
            stage.work.hits[arc.first + at].node += nodes
        stage.work.n_hits += arc.count
        stage.choice.pieces[pieces + index] = Piece(
            arc, pieces + piece.leader, after(pieces, piece.next)
        )
    gathered.n_nodes += slice.n_nodes
    stage.choice.n_pieces += search.choice.n_pieces


cdef inline int after(int earlier, int index) noexcept nogil:
    return NONE if index == NONE else earlier + index
