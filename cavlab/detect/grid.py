"""The working grid on which `auto` looks at frames, and the cells into which it divides it.

Large frames are binned to about 800×600. That lowers the noise, makes one set of filter widths
fit every camera, and keeps the working arrays in the processor's cache.
"""

import math

import cv2
import numpy as np

from cavlab.arrays import Array, Image, Mask, Shape

NOMINAL_SIZE = math.sqrt(800 * 600)
CELL = 8
"""Side, in working pixels, of the cells over which motion and agreement are judged."""


def image_scale(shape: tuple[int, ...]) -> float:
    """How many times finer than 800×600 a frame samples its view.

    Blur and noise are pixels wide however small the frame is, so the scale has a floor.
    """
    return max(math.sqrt(shape[0] * shape[1]) / NOMINAL_SIZE, 0.4)


def default_binning(shape: Shape) -> int:
    return max(round(image_scale(shape)), 1)


def shrink(frame: Array, binning: int) -> Image:
    """Average blocks of `binning`² pixels; a ragged last row or column is padded."""
    if binning == 1:
        return frame.astype(np.float32)
    below, right = -frame.shape[0] % binning, -frame.shape[1] % binning
    if below or right:
        frame = cv2.copyMakeBorder(frame, 0, below, 0, right, cv2.BORDER_REPLICATE)
    size = (frame.shape[1] // binning, frame.shape[0] // binning)
    return cv2.resize(frame.astype(np.float32, copy=False), size, interpolation=cv2.INTER_AREA)


def enlarge(image: Array, factor: int, shape: Shape) -> Array:
    """The inverse of `shrink`, by linear interpolation."""
    if factor > 1:
        image = cv2.resize(image, None, fx=factor, fy=factor, interpolation=cv2.INTER_LINEAR)
    return np.ascontiguousarray(image[: shape[0], : shape[1]])


def enlarge_mask(mask: Mask, factor: int, shape: Shape) -> Mask:
    """A working mask at the camera's resolution, with smooth rather than stepped outlines."""
    if factor == 1:
        return mask
    return enlarge(mask.view(np.uint8), factor, shape).view(np.bool_)


def cell_means(image: Array) -> Image:
    return shrink(image, CELL)


def blur(image: Image, sigma: float) -> Image:
    width = 2 * math.ceil(2.5 * sigma) + 1
    return cv2.GaussianBlur(image, (width, width), sigma, borderType=cv2.BORDER_REPLICATE)


def local_mean(image: Array, width: int) -> Array:
    return cv2.blur(image, (width, width), borderType=cv2.BORDER_REPLICATE)


def detail(image: Image) -> Image:
    """What is left without single-pixel noise and without smooth changes of light."""
    return local_mean(image, 3) - local_mean(image, 9)


def gradient(image: Image) -> tuple[Image, Image]:
    """Slopes along u and v, in counts per pixel."""
    return (
        cv2.Sobel(image, cv2.CV_32F, 1, 0, scale=1 / 8, borderType=cv2.BORDER_REPLICATE),
        cv2.Sobel(image, cv2.CV_32F, 0, 1, scale=1 / 8, borderType=cv2.BORDER_REPLICATE),
    )


def median_frame(stack: Image) -> Image:
    """The median over the first axis; sorting a short axis is much faster than `np.median`."""
    ordered = np.sort(stack, axis=0)
    return (ordered[(len(stack) - 1) // 2] + ordered[len(stack) // 2]) / 2
