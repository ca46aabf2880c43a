"""Allocates one thread's scratch for the helix stage, once."""
import numpy as np

cimport cython

from lotf_cy.core.memory cimport Memory, separate
from lotf_cy.fit.material cimport FourVolumes, Volumes
from lotf_cy.fit.measurements cimport LANES
from lotf_cy.fit.model cimport FitModel
from lotf_cy.fit.origin cimport ORIGIN_CUT, Origin
from lotf_cy.fit.trajectory cimport Trajectory
from lotf_cy.fit.wires cimport measure_wires, variance_about_wire
from lotf_cy.refine.straw_map cimport StrawMap

cdef const double GEV_PER_TESLA_CM = 0.00299792458
cdef const double NO_FIELD = 1e-4  # tesla


@cython.final
cdef class Workspace(Memory):
    def __init__(self, StrawMap straws, settings, bint isochrones, bint precise, int capacity):
        cdef int size = capacity + SPARE_NODES + 1, hits = HITS_PER_NODE * size + LANES
        cdef Volumes material = Volumes(NULL, straws.volumes.shape[0])
        if material.count:
            material.volumes = <const FourVolumes*>&straws.volumes[0, 0, 0]
        cdef bint use_origin = settings.use_origin and not settings.fly_downwards
        self.straws = straws
        self.tuning = Tuning(
            tube_radius=settings.tube_radius / straws.unit,
            wire_variance=variance_about_wire(settings.tube_radius / straws.unit),
            origin=Origin(
                settings.origin_size / straws.unit,
                settings.origin_length / straws.unit,
                0 if settings.fly_downwards else ORIGIN_CUT,
                use_origin,
            ),
            fly_downwards=settings.fly_downwards,
            use_drift=settings.use_drift,
            isochrones=isochrones,
            precise=precise,
        )
        self.model = FitModel(
            material=material,
            bending=GEV_PER_TESLA_CM * settings.field if abs(settings.field) > NO_FIELD else 0,
            tube_radius=settings.tube_radius,
            resolution_at_wire=settings.resolution_at_wire,
            resolution_at_wall=settings.resolution_at_wall,
            origin_size=settings.origin_size,
            origin_length=settings.origin_length,
            mip_deposit=settings.mip_deposit,
            point_resolution=settings.mvd_resolution,
            z_min=straws.z_min * straws.unit,
            z_max=straws.z_max * straws.unit,
            use_origin=use_origin,
            drift_radii=&straws.drift_radii[0],
            n_drift_radii=straws.drift_radii.shape[0],
            drift_unit=straws.unit,
        )
        if precise:
            self.flights = <Flight*>self.reserve(2 * size, sizeof(Flight))
            self.trajectory = <Trajectory*>self.reserve(1, sizeof(Trajectory))
            self.claimants = np.zeros(size, np.int32)
        self.assignments = <Assignment[:size]><Assignment*>self.reserve(size, sizeof(Assignment))
        self.hits = <HitOnTrack[:hits]><HitOnTrack*>self.reserve(hits, sizeof(HitOnTrack))
        self.candidates = <Candidate[:size]><Candidate*>self.reserve(size, sizeof(Candidate))
        self.chosen, self.heap, self.unassigned, self.arcs = separate(4, size, np.int32)
        measure_wires(&self.proto.hits, &self.proto.wires)
