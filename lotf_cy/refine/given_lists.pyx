"""The helix stage for a slice whose hits are all said to be one particle's."""
from lotf_cy.core.time_slice cimport NONE, Chain, append, new_chain
from lotf_cy.finding.workspace cimport HITS_PER_NODE, Candidate
from lotf_cy.refine.stage cimport find_pieces
from lotf_cy.resolving.resolution cimport Assignment, Piece, Resolution


cdef void find_arcs(TimeSlice slice, HelixStage stage) noexcept nogil:
    """The first seed is the whole list, in order of layer. A looper needs its tracklets too."""
    cdef Chain whole = new_chain(slice)
    cdef int index
    for index in range(slice.n_nodes):
        append(slice, &whole, index)
    slice.tracks[0].chain, slice.n_tracks = whole, 1 + slice.n_tracklets
    for index in range(slice.n_tracklets):
        slice.tracks[1 + index].chain = slice.tracklets[index].chain
    find_pieces(slice, stage)
    join_all(stage.choice)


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
