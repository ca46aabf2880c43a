"""The error budget of docs/fixed-point.md: how far each fixed kernel may be from its float one.

Each method runs both on the same inputs, as the phases call them, and returns pairs of a difference
and its bound. Where a decision differs, the difference is the distance from the cut or the tie.
"""

import math

import numpy as np

from lotf_cy.kernels.arithmetic import TIE_MARGIN, Arithmetic

CUT, ANGLE = 5.0, math.radians(110)
MIN_CROSSING, MIN_SPREAD = 1 / 64, 4


def cast_error(signal, source=None):
    if source is not None and signal.fraction >= source.fraction:
        return 0
    return signal.lsb if "TRN" in signal.rounding else signal.lsb / 2


def cross(a, b):
    return a[0] * b[1] - a[1] * b[0]


class Budget:
    def __init__(self, formats, probe):
        self.formats, self.probe = formats, probe
        self.u = {name: cast_error(signal) for name, signal in formats.signals().items()}
        self.c = formats.coefficient.lsb / 2
        self.delta = cast_error(formats.step, formats.position)
        self.epsilon = 3 * formats.table.lsb + 2 * self.u["table"] + 4.0**-formats.table_bits / 2
        settings = {"cut": CUT, "merge_angle": math.degrees(ANGLE)}
        self.sides = {
            quadratic: [
                Arithmetic(quadratic=quadratic, formats=f, **settings) for f in (None, formats)
            ]
            for quadratic in (False, True)
        }

    def both(self, kernel, *arguments, quadratic=False):
        return [kernel(arithmetic, *arguments) for arithmetic in self.sides[quadratic]]

    def product_error(self, a, b):
        return self.delta * (abs(a).sum() + abs(b).sum()) + 2 * self.delta**2 + self.u["area"]

    def quotient_error(self, quotient, divisor, dividend_error, divisor_error):
        inherited = (dividend_error + abs(quotient) * divisor_error) / (
            abs(divisor) - divisor_error
        )
        return inherited + self.epsilon * (abs(quotient) + inherited)

    def _averaged(self, results, points):
        bounds = self.u["position"] + self.c * abs((points - points[0]).sum(axis=0))
        return list(zip(abs(np.subtract(*results)), bounds, strict=True))

    def anchor(self, row):
        tubes = row[1:].reshape(-1, 2)[: int(row[0])]
        return self._averaged(self.both(self.probe.anchor, tubes), tubes)

    def predict(self, row):
        anchors = row[2:].reshape(-1, 2)[: int(row[0])]
        return self._averaged(
            self.both(self.probe.predict, anchors, quadratic=bool(row[1])), anchors
        )

    def nearest(self, row):
        target, candidates = row[3:5], row[5:].reshape(-1, 2)[: int(row[0])]
        if len(set(self.both(self.probe.nearest, target, candidates))) == 1:
            return []
        offsets = candidates - target
        errors = [self.product_error(offset, offset) for offset in offsets]
        # Float's own comparisons: the two part ways at one of them.
        comparisons, to_beat, its_error = [], CUT**2, 0
        for squared, error in zip((offsets**2).sum(axis=1), errors, strict=True):
            bound = error + its_error + self.formats.area.lsb / 2
            comparisons.append((abs(squared - to_beat), bound))
            if squared < to_beat:
                to_beat, its_error = squared - TIE_MARGIN, error
        return [min(comparisons, key=lambda pair: pair[0] / pair[1])]

    def merge_test(self, row):
        points = row[2:].reshape(4, 2)
        if len(set(self.both(self.probe.merge_test, *points))) == 1:
            return []
        a, b = points[1] - points[0], points[3] - points[2]
        along, across = a @ b, abs(cross(a, b))
        bound = self.product_error(a, b) * (2**0.5 + 2 * self.c) + self.c * (abs(along) + across)
        return [(abs(along * math.sin(ANGLE) - across * math.cos(ANGLE)), bound)]

    def wire_point(self, row):
        differences = abs(np.subtract(*self.both(self.probe.wire_point, row[:6], row[6])))
        return [(difference, self.u["position"]) for difference in differences]

    def intersect(self, row):
        start, stop, wire = row[:2], row[2:4], row[4:]
        in_float, in_fixed = self.both(self.probe.intersect, start, stop, wire)
        segment, offset = stop - start, start - wire[:2]
        crossing = cross(wire[3:5], segment)
        crossing_error = self.delta * abs(wire[3:5]).sum() + self.u["crossing"]
        if in_float is None or in_fixed is None:
            differ = in_float is not in_fixed
            return [(abs(abs(crossing) - MIN_CROSSING), crossing_error)] * differ
        bound = self.quotient_error(
            cross(offset, segment) / crossing,
            crossing,
            self.product_error(offset, segment),
            crossing_error,
        )
        shift_error = self.formats.area.lsb * self.formats.table.lsb / MIN_CROSSING
        return [(abs(in_float - in_fixed), bound + shift_error + self.u["z"])]

    def path_length(self, row):
        in_float, in_fixed = self.both(self.probe.path_length, row[0], row[1:3], row[3:])
        blur = 2**0.5 * self.delta
        bound = blur + self.epsilon * (in_float - row[0] + blur) + self.u["path"]
        return [(abs(in_float - in_fixed), bound)]

    def z_line(self, row):
        samples, origin = row[2:].reshape(-1, 2)[: int(row[0])], bool(row[1])
        (z0, slope), (fixed_z0, fixed_slope) = self.both(self.probe.z_line, samples, origin)
        points = np.vstack([samples, np.zeros((origin * 1, 2))])
        n, mean = len(points), points.mean(axis=0)
        levers, heights = (points - mean).T
        path_error, z_error = self.c * n * abs(mean) + [self.u["path"], self.u["z"]]
        blur = cast_error(self.formats.lever, self.formats.path)
        spread = levers @ levers
        spread_error = 2 * blur * abs(levers).sum() + n * (path_error + blur) ** 2
        if abs(spread - MIN_SPREAD) <= spread_error or spread <= spread_error:
            return []  # either may call the line level
        covariance_error = blur * abs(heights).sum() + n * z_error * (path_error + blur)
        slope_error = 0
        if spread > MIN_SPREAD:
            slope_error = (
                self.quotient_error(
                    slope, spread, covariance_error + self.u["covariance"], spread_error
                )
                + self.formats.covariance.lsb * self.formats.table.lsb / MIN_SPREAD
                + self.u["z_slope"]
            )
        z0_error = z_error + slope_error * (abs(mean[0]) + path_error) + abs(slope) * path_error
        return [
            (abs(slope - fixed_slope), slope_error),
            (abs(z0 - fixed_z0), z0_error + self.u["intercept"]),
        ]

    def z_at(self, row):
        in_float, in_fixed = self.both(self.probe.z_at, *row[:3])
        return [(abs(in_float - in_fixed), self.u["z"])]
