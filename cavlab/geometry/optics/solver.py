"""A robust least-squares fit to pixels that show a known place, or lie anywhere on a known curve.

A pixel on a curve counts only with its distance across the curve. Its foot on the curve is found
again at every step, which eliminates its free position (variable projection).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, Self

import numpy as np
import scipy

from cavlab._utils.arrays import Array, Mask
from cavlab.geometry.optics.camera import Camera

Curve = Array | Callable[[Camera], Array]
"""A polyline of places, or a function that gives one for a camera."""

_STEP = 1e-6
_CAUCHY = 2.5
"""In standard deviations: a residual of this size has half the weight."""
_FAR_PX = 1e4


class Model(Protocol):
    """Parameters of the order of 1, and what follows from them."""

    def camera(self, parameters: Array) -> Camera: ...

    def predict(self, parameters: Array, places: Array) -> tuple[Array, Array]:
        """The pixel of each place, and the residuals of the priors in standard deviations."""
        ...


@dataclass(frozen=True)
class Observations:
    pixels: Array
    places: Array
    """(n, 3). For a pixel on a curve, its foot."""
    directions: Array
    """(n, 2, 2): the unit vectors along which an error counts. On a curve, the second is zero."""
    sigma: Array
    """In pixels. It is infinite for an observation that is left out."""
    shared: Array
    """The standard deviation in pixels of one more error, which all observations have in common."""
    curves: tuple[tuple[Array, Curve], ...] = ()
    """The rows that may slide along each curve."""

    @classmethod
    def of_points(cls, pixels: Array, places: Array, sigma: float) -> Self:
        count = len(pixels)
        directions = np.tile(np.eye(2), (count, 1, 1))
        return cls(pixels, places, directions, np.full(count, sigma), np.zeros(count))

    @classmethod
    def across(
        cls, pixels: Array, places: Array, normals: Array, sigma: float, shared: float
    ) -> Self:
        directions, each = np.stack([normals, 0 * normals], axis=1), np.ones(len(pixels))
        return cls(pixels, places, directions, sigma * each, shared * each)

    def __add__(self, other: "Observations") -> "Observations":
        fields = ("pixels", "places", "directions", "sigma", "shared")
        pixels, places, directions, sigma, shared = (
            np.concatenate([getattr(self, name), getattr(other, name)]) for name in fields
        )
        later = tuple((rows + len(self.pixels), curve) for rows, curve in other.curves)
        return Observations(pixels, places, directions, sigma, shared, self.curves + later)

    def with_noise(self, sigma: float, used: Mask | bool = True) -> Self:
        return replace(self, sigma=np.where(used, np.full(len(self.pixels), sigma), np.inf))

    def slid(self, model: Model, parameters: Array, ends: bool = True) -> Self:
        """With each foot at the nearest place of its curve. With `ends`, a curve's end pulls."""
        if not self.curves:
            return self
        lines = [c(model.camera(parameters)) if callable(c) else c for _, c in self.curves]
        projected = model.predict(parameters, np.vstack(lines))[0]
        parts = np.split(projected, np.cumsum([len(line) for line in lines]))
        places, directions = self.places.copy(), self.directions.copy()
        for (rows, _), line, seen in zip(self.curves, lines, parts, strict=False):
            segment, fraction, normals = nearest_on_polyline(self.pixels[rows], seen, ends)
            places[rows] = line[segment] + fraction[:, np.newaxis] * np.diff(line, axis=0)[segment]
            directions[rows] = np.stack([normals, 0 * normals], axis=1)
        return replace(self, places=places, directions=directions)


def nearest_on_polyline(pixels: Array, line: Array, ends: bool) -> tuple[Array, Array, Array]:
    """For each pixel: the nearest segment, the fraction along it, and the unit normal there."""
    steps, offsets = np.diff(line, axis=0), pixels[:, np.newaxis] - line[:-1]
    fractions = (np.vecdot(offsets, steps) / (np.vecdot(steps, steps) + 1e-12)).clip(0, 1)
    gaps = offsets - fractions[..., np.newaxis] * steps
    segment = np.nan_to_num(np.vecdot(gaps, gaps), nan=np.inf).argmin(axis=1)
    nearest = np.arange(len(pixels)), segment
    fraction, normals = fractions[nearest], steps[segment, ::-1] * [1, -1]
    if ends:
        normals = np.where((fraction % 1 == 0)[:, np.newaxis], gaps[nearest], normals)
    return segment, fraction, np.nan_to_num(unit(normals), nan=1.0)


def unit(vectors: Array) -> Array:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-30)


@dataclass(frozen=True)
class Solution:
    model: Model
    parameters: Array
    seen: Observations
    bias: float = 0.0
    """The observations' shared error, in standard deviations."""

    @classmethod
    def at(cls, model: Model, parameters: Array, seen: Observations, bias: float = 0) -> "Solution":
        return cls(model, parameters, seen.slid(model, parameters), bias)

    @cached_property
    def camera(self) -> Camera:
        return self.model.camera(self.parameters)

    @cached_property
    def _predicted(self) -> tuple[Array, Array]:
        return self.model.predict(self.parameters, self.seen.places)

    @property
    def fitted_px(self) -> Array:
        return self._predicted[0]

    @cached_property
    def residuals(self) -> Array:
        """(n, 2) in pixels, along the observations' directions."""
        error = np.nan_to_num(self.seen.pixels - self.fitted_px, nan=_FAR_PX)
        along = np.vecdot(self.seen.directions, error[:, np.newaxis])
        return along - np.outer(self.seen.shared, [self.bias, 0])

    @property
    def distances(self) -> Array:
        return np.linalg.norm(self.residuals, axis=1)

    @cached_property
    def cost(self) -> float:
        """The negative logarithm of the posterior, with Cauchy's loss."""
        data = _CAUCHY**2 * np.log1p((self.distances / self.seen.sigma / _CAUCHY) ** 2).sum()
        return float(data + self._predicted[1] @ self._predicted[1] + self.bias**2) / 2

    def refined(self, seen: Observations | None = None, steps: int = 30) -> "Solution":
        """The best fit near this one (Levenberg–Marquardt), to these or to other observations."""
        best, damping = (
            self if seen is None else self.at(self.model, self.parameters, seen, self.bias),
            1e-2,
        )
        for _ in range(steps):
            hessian, gradient = best._normal_equations()
            for _ in range(8):
                # The parameters are of the order of 1, so the damping acts as a trust region.
                step = np.linalg.solve(hessian + damping * np.eye(len(gradient)), gradient)
                trial = self.at(
                    self.model, best.parameters + step[:-1], best.seen, best.bias + step[-1]
                )
                if trial.cost < best.cost:
                    break
                damping = max(8 * damping, 1)
            else:
                break
            gain, best, damping = best.cost - trial.cost, trial, damping / 5
            if gain < 0.01 and damping < 10:
                break
        return best

    def project(self, places: Array) -> Array:
        return self.model.predict(self.parameters, places)[0]

    def jacobian(self, places: Array) -> Array:
        """How each place's pixel moves with each parameter: (places, 2, parameters)."""
        return self._jacobians(places)[0]

    @cached_property
    def covariance(self) -> Array:
        # The end of a curve bounds a mark on one side only, so it says nothing about the spread.
        free = replace(self, seen=self.seen.slid(self.model, self.parameters, ends=False))
        hessian = free._normal_equations()[0]
        bounded = hessian + np.diag(
            [*np.ones_like(self.parameters), 0]
        )  # All are of the order of 1.
        return np.linalg.inv(bounded)[:-1, :-1]

    def pixel_covariance(self, places: Array) -> Array:
        """(places, 2, 2): how uncertain the pixel of each place is."""
        jacobian = self.jacobian(places)
        return jacobian @ self.covariance @ jacobian.transpose(0, 2, 1)

    @cached_property
    def leverage(self) -> Array:
        """(n, 2, 2): the part of each observation's error that the fit absorbs."""
        across = self.seen.directions
        spread = across @ self.pixel_covariance(self.seen.places) @ across.transpose(0, 2, 1)
        return spread * self._weights[:, np.newaxis, np.newaxis] ** 2

    @property
    def leave_one_out(self) -> Array:
        """Each observation's distance from a fit without it, to first order."""
        kept = np.eye(2) - 0.999 * self.leverage
        return np.linalg.norm(np.linalg.solve(kept, self.residuals[..., np.newaxis]), axis=(1, 2))

    @property
    def _weights(self) -> Array:
        sigma = self.seen.sigma
        return 1 / (sigma * np.sqrt(1 + (self.distances / sigma / _CAUCHY) ** 2))

    def _normal_equations(self) -> tuple[Array, Array]:
        """For the parameters, and then the bias."""
        pixels, priors = self._jacobians(self.seen.places)
        weights = self._weights[:, np.newaxis]
        data = np.dstack([self.seen.directions @ pixels, np.outer(self.seen.shared, [1, 0])])
        data = (data * weights[..., np.newaxis]).reshape(-1, len(self.parameters) + 1)
        jacobian = np.vstack([data, scipy.linalg.block_diag(priors, 1)])
        residuals = np.hstack([(self.residuals * weights).ravel(), -self._predicted[1], -self.bias])
        return jacobian.T @ jacobian, jacobian.T @ residuals

    def _jacobians(self, places: Array) -> tuple[Array, Array]:
        steps = _STEP * np.eye(len(self.parameters) + 1, len(self.parameters), -1)
        outcomes = [self.model.predict(self.parameters + step, places) for step in steps]
        pixels, priors = (np.stack(each, axis=-1) for each in zip(*outcomes, strict=True))
        return (
            np.nan_to_num(pixels[..., 1:] - pixels[..., :1]) / _STEP,
            (priors[..., 1:] - priors[..., :1]) / _STEP,
        )
