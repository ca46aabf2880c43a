"""Lays the settings and tables out for the fits. They never change, so threads share them."""
import numpy as np

cimport cython

from lotf_cy.fit.material cimport N_RINGS, FourVolumes, Reach
from lotf_cy.fit.measurements cimport LANES

from lotf_cy.fit.rings import in_rings

cdef const double GEV_PER_TESLA_CM = 0.00299792458
cdef const double NO_FIELD = 1e-4  # tesla


@cython.final
cdef class DetectorModel:
    def __init__(
        self, settings, dict tuning, z_range, drift, material, double mass=0, resolution=None
    ):
        """`tuning` has every constant, with its lengths in cm. A `mass` replaces that of dE/dx.

        A `resolution` at each of the radii of `drift` replaces that of the settings.
        """
        cdef double radius = settings.tube_radius
        self.tuning = tuning
        self.volumes, self.spans, rings_per_cm = in_rings(material.volumes, N_RINGS)
        radii = np.linspace(0, max(*drift.radius, radius), 101)
        steps = np.arange(max(256, drift.time_at(radii).max() + 1)) + 0.5
        self.drift_radii = np.interp(steps, drift.time_at(radii), radii).astype(np.float32)
        density = np.gradient(self.drift_radii) * (steps > 1) + self.tuning.t0_stray_density
        self.drift_density = density.astype(np.float32)
        nearest = self.tuning.t0_nearest_pass * radius / np.arange(1, LANES + 2)
        self.least_drift = drift.time_at(nearest).astype(np.float32)
        cdef Volumes volumes = Volumes(
            <const FourVolumes*>&self.volumes[0, 0, 0], <const Reach*>&self.spans[0, 0],
            rings_per_cm,
        )
        self.model = FitModel(
            tuning=&self.tuning,
            material=volumes,
            bending=GEV_PER_TESLA_CM * settings.field if abs(settings.field) > NO_FIELD else 0,
            tube_radius=radius,
            wire_variance=radius * radius / 3,
            resolution_at_wire=settings.resolution_at_wire,
            resolution_at_wall=settings.resolution_at_wall,
            resolutions=NULL,
            origin_size=settings.origin_size,
            origin_length=settings.origin_length,
            origin_cut=0 if settings.fly_downwards else self.tuning.origin_cut,
            mip_deposit=settings.mip_deposit,
            given_mass=mass,
            point_resolution=settings.mvd_resolution,
            z_min=z_range[0],
            z_max=z_range[1],
            use_origin=settings.use_origin and not settings.fly_downwards,
            use_drift=settings.use_drift,
            fly_downwards=settings.fly_downwards,
            n_drift_steps=len(steps),
            drift_radii=&self.drift_radii[0],
            drift_density=&self.drift_density[0],
            least_drift=&self.least_drift[0],
        )
        if resolution is not None:
            radii = np.arange(RESOLUTION_STEPS + 2) * (radius / <int>RESOLUTION_STEPS)
            self.resolutions = np.interp(radii, drift.radius, resolution).astype(np.float32)
            self.model.resolutions = &self.resolutions[0]

    @property
    def bending(self):
        return self.model.bending
