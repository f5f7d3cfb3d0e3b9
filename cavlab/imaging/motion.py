"""Learn how the picture moves when the phase jitters.

A late trigger turns the rotor a little further. Every pixel then moves along its own fixed
direction, by an amount proportional to the one phase error, while the tunnel stays put. So the
displacement of frame k is

    D_k(u, v) = phase_k × field(u, v) + shake_k

where `shake` is a shift of the whole camera. The field is found here from a sample of frames,
with no geometry: Lucas–Kanade equations in each cell, tied together by that rank-one model and
solved coarse to fine.
"""

from dataclasses import dataclass
from functools import partial

import cv2
import numpy as np

from cavlab._utils.arrays import Array, Image, Mask
from cavlab._utils.parallel import shared_map
from cavlab.imaging import motion_kernels
from cavlab.imaging.grid import CELL, blur, gradient, local_mean, median_frame, shrink
from cavlab.imaging.membrane import smooth_field
from cavlab.imaging.warp import Correction, correct_rows

PATCH = 2 * CELL
SCHEDULE = (4, 4, 4, 4, 2, 2, 1, 1)
"""The binning of each round. Coarse rounds reach several pixels; fine ones give the fraction."""
STIFFNESS = 0.2
"""Carries the field across patches that have no edges, or are always under cavitation."""
LEAST_EVIDENCE = 1.5
"""A typical displacement, squared, over its variance in the patches that show it best."""


@dataclass(frozen=True)
class Motion:
    """The displacement for a unit of phase error: working pixels, shape (rows, columns, 2)."""

    field: Image

    @classmethod
    def still(cls, shape: tuple[int, ...]) -> "Motion":
        return cls(np.zeros((-(-shape[0] // CELL), -(-shape[1] // CELL), 2), np.float32))

    def shifts(self, pose: Array) -> Image:
        """The displacement of every cell for a pose (phase, shake along u, shake along v)."""
        pose = pose.astype(np.float32)
        pairs = pose[0] * self.field.view(np.complex64) + complex(*pose[1:])  # One long loop.
        return pairs.view(np.float32)


def learn_motion(
    sample: Image, anchors: int, unsteady: Mask | None = None, least_px: float = 0
) -> tuple[Motion, Array]:
    """Return the motion and each frame's pose, shape (frames, 3).

    `sample` is evenly lit. Its first `anchors` frames give the reference, and their mean
    position is the zero of the poses. Patches that touch `unsteady` have no say in the poses.
    A field that usually moves the surest edges by less than `least_px` is dropped.
    """
    height, width = sample.shape[1:]
    field = np.zeros((-(-height // PATCH), -(-width // PATCH), 2))
    poses = np.zeros((len(sample), 3))
    steady = np.ones(field.shape[:2]) if unsteady is None else shrink(unsteady, PATCH) == 0
    if anchors < len(sample):
        poses[anchors:, 1:] = _camera_move(
            sample[:anchors].mean(axis=0), sample[anchors:].mean(axis=0)
        )
    for step, binning in enumerate(SCHEDULE):
        if step == 0 or binning != SCHEDULE[step - 1]:
            level = shared_map(partial(_edges, binning=binning), sample)
        shifts = poses[:, 0, None, None, None] * field + poses[:, None, None, 1:]
        weight, target = _patch_equations(level, shifts, binning, anchors)
        trusted = weight * steady[..., None, None], target * steady[..., None]
        if step < 2:
            poses[:, 0] = _first_phases(*trusted)
        for _ in range(2):
            poses[:, 0] /= np.std(poses[:, 0]) + 1e-6
            field = _solve_field(weight, target, poses)
            poses = _solve_poses(*trusted, field, poses)
            poses -= poses[:anchors].mean(axis=0)
    # A hydrofoil does not turn. Its cavities still suggest a field, but no patch is sure of it.
    evidence = np.sum(field * _times(np.median(trusted[0], axis=0), field), axis=-1)
    sureness = np.trace(np.median(trusted[0], axis=0), axis1=-2, axis2=-1)
    if np.percentile(evidence, 99) < max(LEAST_EVIDENCE, least_px**2 * np.percentile(sureness, 99)):
        field[:] = 0
        poses = _solve_poses(*trusted, field, poses)
        poses -= poses[:anchors].mean(axis=0)
    cells = cv2.resize(field.astype(np.float32), None, fx=2, fy=2, interpolation=cv2.INTER_LINEAR)
    return Motion(np.ascontiguousarray(cells[: -(-height // CELL), : -(-width // CELL)])), poses


def _edges(image: Image, binning: int = 1) -> Image:
    """Band-pass, so that a change of light is not taken for a movement."""
    image = shrink(image, binning)
    return blur(image, 1.0) - local_mean(image, 11)


def _camera_move(background: Image, series: Image) -> tuple[float, float]:
    """A shift between the two recordings that is beyond the reach of the coarsest round."""
    window = cv2.createHanningWindow(background.shape[::-1], cv2.CV_32F)
    (du, dv), peak = cv2.phaseCorrelate(_edges(background), _edges(series), window)
    plausible = 4 < np.hypot(du, dv) < min(background.shape) / 4
    return (du, dv) if plausible and peak > 0.1 else (0.0, 0.0)


def _patch_equations(
    level: list[Image], shifts: Array, binning: int, anchors: int
) -> tuple[Array, Array]:
    """For each frame and patch, W and W·d, where d is the displacement that the patch suggests.

    W (2×2) is the inverse variance of d. It is small along an edge, and small in a patch that no
    displacement can explain, which is how cavitation drops out.
    """
    side = PATCH // binning

    def pooled_products(*images: Image) -> Array:
        means = motion_kernels.block_products(*images, side)
        return (local_mean(means, 3) if side < CELL else means).astype(np.float64)

    corrections = [Correction.of(each, side, None) for each in (shifts / binning).astype("f4")]
    moved = np.empty((len(level), *level[0].shape), np.float32)
    shared_map(lambda k: correct_rows(level[k], corrections[k], 0, moved[k]), range(len(level)))
    reference = median_frame(moved[:anchors])
    du, dv = (slope / binning for slope in gradient(reference))
    nothing = np.zeros_like(reference)
    normal = np.stack([pooled_products(each, nothing, du, dv)[..., :2] for each in (du, dv)], -1)
    uu, vv = normal[..., 0, 0], normal[..., 1, 1]
    pooled = np.stack(shared_map(lambda frame: pooled_products(frame, reference, du, dv), moved))
    pull, energy = pooled[..., :2], pooled[..., 2]
    # Neither noise-free pictures nor the strongest edges may have unlimited say.
    floor = 0.002 * (uu + vv) * binning**2 + 0.25 * np.median(energy) + 1e-6
    inverse = np.linalg.inv(normal + (0.01 * (uu + vv) + 1e-9)[..., None, None] * np.eye(2))
    unexplained = energy - _dot(pull, _times(inverse, pull))
    trust = 1 / (np.maximum(unexplained, 0) + floor)
    weight = trust[..., None, None] * normal
    return weight, _times(weight, shifts) - trust[..., None] * pull


def _times(matrices: Array, vectors: Array) -> Array:
    return matrices[..., 0] * vectors[..., :1] + matrices[..., 1] * vectors[..., 1:]


def _dot(one: Array, other: Array) -> Array:
    return one[..., 0] * other[..., 0] + one[..., 1] * other[..., 1]


def _first_phases(weight: Array, target: Array) -> Array:
    """The leading principal component of the patches' displacements, less the camera's shake."""
    shake = np.linalg.solve(
        weight.sum(axis=(1, 2)) + 1e-6 * np.eye(2), target.sum(axis=(1, 2))[..., None]
    )
    rest = target - _times(weight, shake[:, None, None, :, 0])
    rest = rest / np.sqrt(np.trace(weight, axis1=-2, axis2=-1) + 1e-6)[..., None]
    rows = rest.reshape(len(rest), -1)
    rows = rows - rows.mean(axis=0)
    phases = np.linalg.eigh(rows @ rows.T)[1][:, -1]
    return phases * np.sign(phases[np.argmax(np.abs(phases))])


def _solve_field(weight: Array, target: Array, poses: Array) -> Array:
    phases = poses[:, 0]
    # The sum over the frames of phase × (target − weight · shake).
    pull = np.tensordot(phases, target, 1)
    for axis in (0, 1):
        pull -= np.tensordot(phases * poses[:, 1 + axis], weight, 1)[..., axis]
    return smooth_field(np.tensordot(phases**2, weight, 1), pull, STIFFNESS * len(phases))


def _solve_poses(weight: Array, target: Array, field: Array, poses: Array) -> Array:
    count, along = len(poses), field.reshape(-1, 2)
    weight, target = weight.reshape(count, -1, 2, 2), target.reshape(count, -1, 2)
    # Patches that disagree with the rest by much more than their own error are discounted.
    residual = motion_kernels.residuals(weight, target, along, poses)
    robust = 1 / (1 + residual / (1 + np.percentile(residual, 95, axis=1, keepdims=True)))
    normal = motion_kernels.pose_equations(weight, target, along, robust)
    return np.linalg.solve(normal[..., :3] + 0.1 * np.eye(3), normal[..., 3:])[..., 0]
