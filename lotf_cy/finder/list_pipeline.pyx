"""Fits given lists of hits, without the GIL.

The helix stage searches each list by itself for its arcs, sides and t0. The lists of one
interaction are then gathered in a second slice and fitted together, as found tracks are.
"""
cimport cython
from libc.math cimport INFINITY, NAN
from libc.stdint cimport int64_t, int8_t

from lotf_cy.cleanup.duplicates cimport drop_duplicates
from lotf_cy.cleanup.unassigned cimport place_unassigned
from lotf_cy.core.detector cimport Detector
from lotf_cy.core.hits cimport Hits
from lotf_cy.core.nodes cimport clear_fired, list_event
from lotf_cy.core.output cimport OutputBuffer
from lotf_cy.core.slicer cimport Slicer
from lotf_cy.core.time_slice cimport NONE, TimeSlice
from lotf_cy.kernels.arithmetic cimport Arithmetic
from lotf_cy.phases.connect cimport find_tracklets
from lotf_cy.phases.fill cimport fill_graph
from lotf_cy.phases.fitting cimport fit_next_hits
from lotf_cy.phases.merging cimport merge_tracklets
from lotf_cy.refine.given_lists cimport find_arcs, gather_list
from lotf_cy.refine.scratch cimport HelixStage
from lotf_cy.refine.stage cimport fit_pieces


@cython.final
cdef class ListedHits:
    """Hits that are in order of event, group and list. It takes them over."""

    cdef Hits hits  # in which each list counts as an event, but for the vertex detector
    cdef const int64_t[::1] first_list  # of each event
    cdef const int64_t[::1] group  # of each list
    cdef int8_t[::1] is_fitted  # for each row; set for one of each list fitted with material
    cdef readonly bint has_times

    def __init__(self, Hits hits, offsets, first_list, group, is_fitted):
        self.hits, self.has_times, hits.offsets = hits, hits.has_times, offsets
        self.first_list, self.group, self.is_fitted = first_list, group, is_fitted


@cython.final
cdef class ListPipeline:
    """One thread's scratch: that of two pipelines of the preset "precise"."""

    cdef Detector detector
    cdef Arithmetic arithmetic
    cdef Slicer slicer
    cdef TimeSlice slice, gathered
    cdef HelixStage search, stage
    cdef bint prefers_isochrones
    cdef readonly int burst_rows, mvd_rows

    def __init__(self, one, together, Arithmetic arithmetic, double mass):
        self.detector, self.arithmetic, self.slicer = one.detector, arithmetic, one.slicer
        self.slice, self.search = one.slice, one.helices
        self.gathered, self.stage = together.slice, together.helices
        self.prefers_isochrones = one.prefers_isochrones
        self.burst_rows, self.mvd_rows = together.burst_rows, together.mvd_rows
        self.stage.fitter.detector.model.given_mass = mass
        self.gathered.cuts.min_track_tubes = 1
        self.gathered.cuts.min_leftover_tubes = self.detector.n_tubes + 1

    def run(self, ListedHits lists, int64_t first, int64_t stop, OutputBuffer output, _=None):
        """As a Pipeline does, but the caller sees to it that all tubes are known."""
        cdef int64_t event, index
        with nogil:
            for event in range(first, stop):
                for index in range(lists.first_list[event], lists.first_list[event + 1]):
                    if index == lists.first_list[event] or (
                        lists.group[index] != lists.group[index - 1]
                    ):
                        self.fit_gathered(lists, output)
                        self.begin_group(lists, event, index)
                    self.add_list(lists, index, output)
                self.fit_gathered(lists, output)
                output.end_event()
        return NONE

    cdef void begin_group(self, ListedHits lists, int64_t event, int64_t index) noexcept nogil:
        """Either all of its lists have times, or none."""
        cdef bint timed = lists.hits.is_timed(index)
        if self.mvd_rows and (index == lists.first_list[event] or timed != self.slice.timed):
            self.stage.mvd.load(lists.hits, event, timed)
        self.slice.timed = self.gathered.timed = timed
        self.slice.has_isochrones = self.gathered.has_isochrones = lists.hits.has_isochrones and (
            self.prefers_isochrones or not timed
        )
        self.slice.deferred_from = self.gathered.deferred_from = INFINITY
        self.gathered.start_time, self.gathered.first_row = NAN, lists.hits.offsets[index]
        self.gathered.deposits = NULL
        if lists.hits.has_deposits:
            self.gathered.deposits = &lists.hits.deposit[0] + self.gathered.first_row

    cdef int add_list(self, ListedHits lists, int64_t index, OutputBuffer output) except -1 nogil:
        self.load(lists, index)
        if self.slice.cuts.min_track_tubes <= self.slice.n_nodes <= self.detector.n_tubes:
            fill_graph(self.detector, self.slice)
            find_tracklets(self.slice)
            fit_next_hits(self.detector, self.slice, &self.arithmetic.kernels)
            merge_tracklets(self.detector, self.slice, &self.arithmetic.kernels)
            drop_duplicates(self.slice)
            place_unassigned(self.slice)
            find_arcs(self.slice, self.search)
            if self.gathered.n_nodes + self.slice.n_nodes > self.detector.n_tubes:
                self.fit_gathered(lists, output)
            self.slice.first_row = lists.hits.offsets[index]
            gather_list(self.slice, self.search, self.gathered, self.stage)
        clear_fired(self.slice)
        return 0

    cdef void load(self, ListedHits lists, int64_t index) noexcept nogil:
        """The whole list, with its times counted from the start of its group."""
        if not self.slice.timed:
            list_event(self.detector, self.slice, lists.hits, index)
            return
        self.slicer.load(self.detector, self.slice, lists.hits, index)
        if self.slicer.n_timed and self.gathered.start_time != self.gathered.start_time:
            self.gathered.start_time = self.slicer.firings[0].time
        self.slice.start_time = self.gathered.start_time
        self.slicer.fill_slice(self.detector, self.slice, 0, self.slicer.n_timed)

    cdef int fit_gathered(self, ListedHits lists, OutputBuffer output) except -1 nogil:
        cdef int piece, node
        if self.stage.choice.n_pieces:
            fit_pieces(self.gathered, self.stage)
            output.write(self.detector, self.gathered)
        for piece in range(self.stage.choice.n_pieces):
            if self.stage.outcomes[piece].fitted:
                node = self.stage.work.hits[self.stage.choice.pieces[piece].candidate.first].node
                lists.is_fitted[self.gathered.first_row + self.gathered.nodes[node].row] = True
        self.gathered.n_nodes = self.gathered.newest_mark = 0
        self.stage.choice.n_pieces = self.stage.work.n_hits = 0
        return 0
