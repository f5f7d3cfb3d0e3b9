"""The camera that best explains some marks, found with no first guess.

Twenty marks cannot fix every parameter, so each has a weak prior, and the fit is the most probable
camera. The parameters describe the line of sight to the marks' centroid: changing the window or
the lens then hardly moves the marks in the image, which keeps the problem well conditioned.
"""

from dataclasses import dataclass, replace

import cv2
import numpy as np
import scipy

from cavlab._utils.arrays import Array, Shape
from cavlab.geometry.optics.camera import Camera, Window, refract
from cavlab.geometry.optics.priors import OpticalPriors

_ROTATION, _AIM, _TILT, _CENTRE = slice(0, 3), slice(3, 5), slice(7, 9), slice(11, 13)
_SCALE, _FOCAL, _WATER, _THICKNESS, _DISTORTION = 5, 6, 9, 10, 13
_N_PARAMETERS = 14
_STEP = 1e-6
# The mean and the standard deviation of each prior. The pose and the scale have none.
_PRIORS: list[tuple[slice | int, float, float]] = [
    (_FOCAL, np.log(2.5), 1.0),  # The logarithm of the focal length, in image widths.
    (_TILT, 0.0, 0.8),  # The tangent of the angle at which the camera looks at the window.
    (_WATER, -0.3, 1.0),  # The log-odds of the water's fraction in the optical distance.
    (_THICKNESS, np.log(0.06), 0.7),  # The logarithm of the window's fraction.
    (_CENTRE, 0.0, 0.1),  # In image widths: high-speed cameras are often cropped off centre.
    (_DISTORTION, 0.0, 0.01),  # The fraction by which the image's corners move.
]
_TILT_STARTS = ((0.5, 0.0), (-0.5, 0.0), (0.0, 0.5), (0.0, -0.5))
_LENS_TOLERANCE = 0.03
"""How far a lens may be from the focal length that is engraved on it."""
_NORMAL_TOLERANCE = np.radians(0.1)
_FORWARD = np.array([0.0, 0.0, 1.0])


@dataclass(frozen=True)
class Problem:
    points: Array
    pixels: Array
    shape: Shape
    known: OpticalPriors


@dataclass(frozen=True)
class Fit:
    problem: Problem
    pose: Array
    """The rotation that the parameters start from."""
    parameters: Array
    cost: float = np.inf

    @property
    def camera(self) -> Camera:
        return _camera(self.problem, self.pose, self.parameters)

    @property
    def residuals(self) -> Array:
        """For every mark, the picked pixel minus the camera's."""
        return self.problem.pixels - self.camera.project(self.problem.points)

    def refined(self, used: Array, noise_px: float, robust: bool = False, steps: int = 60) -> "Fit":
        """The best fit near this one. In a robust fit, an outlier has little influence."""
        problem = self.problem
        points, pixels = problem.points[used], problem.pixels[used]

        def residuals(parameters: Array) -> Array:
            camera = _camera(problem, self.pose, parameters)
            error = np.nan_to_num(camera.project(points) - pixels, nan=1e5) / noise_px
            if robust:  # Cauchy's loss, of each mark's distance.
                size = np.vecdot(error, error)[:, np.newaxis] / 9 + 1e-12
                error *= np.sqrt(np.log1p(size) / size)
            return np.concatenate([error.ravel(), _priors(problem, parameters, camera)])

        found = scipy.optimize.least_squares(
            residuals, self.parameters, x_scale="jac", ftol=1e-5, max_nfev=steps
        )
        return replace(self, parameters=found.x, cost=found.cost)

    def jacobian(self, points: Array) -> Array:
        """How each point's pixel moves with each parameter: (points, 2, parameters)."""
        here = self.camera.project(points)
        return (
            np.stack([camera.project(points) - here for _, camera in self._perturbed()], -1) / _STEP
        )

    def covariance(self, used: Array, noise_px: float) -> Array:
        here = _priors(self.problem, self.parameters, self.camera)
        priors = np.array(
            [_priors(self.problem, *perturbed) - here for perturbed in self._perturbed()]
        ).T
        marks = self.jacobian(self.problem.points[used]).reshape(-1, _N_PARAMETERS)
        jacobian = np.vstack([marks / noise_px, priors / _STEP])
        return np.linalg.pinv(jacobian.T @ jacobian, rcond=1e-14, hermitian=True)

    def _perturbed(self) -> list[tuple[Array, Camera]]:
        moved = self.parameters + _STEP * np.eye(_N_PARAMETERS)
        return [(each, _camera(self.problem, self.pose, each)) for each in moved]


@dataclass(frozen=True)
class FreeCamera:
    """The same parameters and priors, as a model for `solver`."""

    problem: Problem
    pose: Array

    @classmethod
    def looking_at(
        cls,
        point: Array,
        pose: Array,
        scale: float,
        aim_px: Array,
        shape: Shape,
        known: OpticalPriors,
    ) -> tuple["FreeCamera", Array]:
        """The model, and the parameters with which it sees `point` at `aim_px`."""
        problem = Problem(point[np.newaxis], aim_px[np.newaxis], shape, known)
        return cls(problem, pose), _start(problem, scale)

    def camera(self, parameters: Array) -> Camera:
        return _camera(self.problem, self.pose, parameters)

    def predict(self, parameters: Array, places: Array) -> tuple[Array, Array]:
        camera = self.camera(parameters)
        return camera.project(places), _priors(self.problem, parameters, camera)


def with_other_tilts(parameters: Array) -> Array:
    """A row for each tilt of the window that a fit starts from."""
    starts = np.tile(parameters, (len(_TILT_STARTS), 1))
    starts[:, _TILT] = _TILT_STARTS
    return starts


def initial_fits(problem: Problem, noise_px: float) -> list[Fit]:
    """Rough robust fits from every start, the best first."""
    every, fits = np.arange(len(problem.points)), []
    for pose, scale in _poses(problem):
        for start in with_other_tilts(_start(problem, scale)):
            # Far from the answer every mark looks like an outlier, so the first steps are lenient.
            fit = Fit(problem, pose, start).refined(every, 4 * noise_px, True, 12)
            fits.append(fit.refined(every, noise_px, True, 15))
    return sorted(fits, key=lambda fit: fit.cost)


def _start(problem: Problem, scale: float) -> Array:
    start = np.zeros(_N_PARAMETERS)
    for place, mean, _ in _PRIORS:
        start[place] = mean
    start[_AIM], start[_SCALE] = problem.pixels.mean(axis=0) / max(problem.shape), np.log(scale)
    return start


def _poses(problem: Problem) -> list[tuple[Array, float]]:
    """Rotations and pixels per metre, for a distant camera and the marks' best plane.

    Such an image cannot show whether the plane leans toward the camera or away, so there are two.
    """
    points = problem.points - problem.points.mean(axis=0)
    plane = np.linalg.svd(points, full_matrices=False)[2]
    plane[2] = np.cross(plane[0], plane[1])
    pixels = (problem.pixels - problem.pixels.mean(axis=0)) * _flip(problem)[:2]
    left, (scale, shortened), right = np.linalg.svd(
        np.linalg.lstsq(points @ plane[:2].T, pixels)[0].T
    )
    cos = min(shortened / scale, 0.98)
    poses = []
    for sin in np.array([1, -1]) * np.sqrt(1 - cos**2):
        rows = left @ np.column_stack([right * [[1], [cos]], [0, sin]]) @ plane
        poses.append((np.vstack([rows, np.cross(*rows)]), scale))
    return poses


def _flip(problem: Problem) -> Array:
    return np.array([-1.0 if problem.known.mirrored else 1.0, 1.0, 1.0])


def _camera(problem: Problem, pose: Array, parameters: Array) -> Camera:
    known, size, p = problem.known, max(problem.shape), parameters.clip(-25, 25)
    focal = known.focal_px or size * np.exp(p[_FOCAL])
    middle = (np.array(problem.shape[::-1]) - 1) / 2
    centre = np.array(known.centre_px) if known.centre_px else middle + size * p[_CENTRE]
    distance = focal / np.exp(p[_SCALE])
    thickness = (
        distance * np.exp(p[_THICKNESS]) if known.window_mm is None else known.window_mm / 1000
    )

    # Along the line of sight in the air, then turned so that `pose` holds for that in the water.
    normal = np.append(p[_TILT], 1) / np.sqrt(1 + p[_TILT] @ p[_TILT])
    in_window, in_water = (
        refract(_FORWARD, normal, n) for n in (known.window_index, known.water_index)
    )
    to_world = (cv2.Rodrigues(p[_ROTATION])[0] @ pose).T @ _rotation_between(in_water, _FORWARD)
    fraction = scipy.special.expit(p[_WATER])
    air, water = distance * (1 - fraction), distance * fraction * known.water_index
    path = air * _FORWARD + thickness / (in_window @ normal) * in_window + water * in_water
    ray = np.append((size * p[_AIM] - centre) / focal, 1) * _flip(problem)
    axes = _rotation_between(_FORWARD, ray / np.linalg.norm(ray)) @ to_world.T
    return Camera(
        problem.shape,
        position=problem.points.mean(axis=0) - to_world @ path,
        axes=axes * _flip(problem)[:, np.newaxis],
        focal_px=float(focal),
        centre_px=centre,
        distortion=float(p[_DISTORTION] * focal**2 / (middle @ middle)),
        window=Window(
            to_world @ normal, air * normal[2], thickness, known.window_index, known.water_index
        ),
        phase_deg=known.phase_deg,
    )


def _rotation_between(start: Array, end: Array) -> Array:
    """The smallest rotation that takes one unit vector to another."""
    half = start + end
    return np.eye(3) - np.outer(half, half) / (1 + start @ end) + 2 * np.outer(end, start)


def _priors(problem: Problem, parameters: Array, camera: Camera) -> Array:
    known = problem.known
    terms = [(parameters[place] - mean) / spread for place, mean, spread in _PRIORS]
    if known.focal_mm and known.pixel_um:
        # Focusing on something near moves the lens out, by its focal length × the magnification.
        expected = (
            known.focal_mm / 1000 * (1e6 / known.pixel_um + np.exp(min(parameters[_SCALE], 25)))
        )
        terms.append(np.log(camera.focal_px / expected) / _LENS_TOLERANCE)
    if known.window_normal:
        normal = np.array(known.window_normal) / np.linalg.norm(known.window_normal)
        terms.append(np.cross(normal, camera.window.normal) / _NORMAL_TOLERANCE)
    return np.hstack(terms)
