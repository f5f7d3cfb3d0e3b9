"""The working grid on which `auto` looks at frames, and the cells into which it divides it.

Large frames are binned to about 800×600. That lowers the noise, makes one set of filter widths
fit every camera, and keeps the working arrays in the processor's cache.
"""

import math
from functools import cache

import cv2
import numpy as np

from cavlab._utils.arrays import Array, Image, Mask, Packed, Shape, pack, unpack
from cavlab._utils.compiled import brief, compiled
from cavlab.imaging.filters import mean_of_3

NOMINAL_SIZE = math.sqrt(800 * 600)
CELL = 8
"""Side, in working pixels, of the cells over which motion and agreement are measured."""
_MOST_EXCHANGED = 48
"""For more frames, NumPy sorts as fast."""
_DOUBLED = np.packbits(np.unpackbits(np.arange(256, dtype=np.uint8)).repeat(2)).view(np.uint16)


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
    if frame.dtype == bool:  # OpenCV 4 takes no booleans.
        frame = frame.astype(np.float32)
    if binning > 2 and frame.ndim == 2 and frame.dtype == np.float32:
        return _block_means(np.ascontiguousarray(frame), binning)
    below, right = -frame.shape[0] % binning, -frame.shape[1] % binning
    if below or right:
        frame = cv2.copyMakeBorder(frame, 0, below, 0, right, cv2.BORDER_REPLICATE)
    if binning == 2 and frame.dtype.kind == "u":
        return _halve(np.ascontiguousarray(frame))
    size = (frame.shape[1] // binning, frame.shape[0] // binning)
    return cv2.resize(frame.astype(np.float32, copy=False), size, interpolation=cv2.INTER_AREA)


@compiled
def _halve(frame: Array) -> Image:
    """The usual case, without a copy of the whole frame in floats."""
    small = np.empty((frame.shape[0] // 2, frame.shape[1] // 2), np.float32)
    for v in range(small.shape[0]):
        upper, lower = frame[2 * v], frame[2 * v + 1]
        for u in range(small.shape[1]):
            total = np.int32(upper[2 * u] + upper[2 * u + 1] + lower[2 * u] + lower[2 * u + 1])
            small[v, u] = np.float32(total) * np.float32(0.25)
    return small


@compiled(fastmath=True)
def _block_means(image: Image, side: int) -> Image:
    height, width = image.shape
    means = np.empty((math.ceil(height / side), math.ceil(width / side)), np.float32)
    sums, weight = np.empty(means.shape[1] * side, np.float32), np.float32(1 / side**2)
    for row in range(means.shape[0]):
        sums[:] = 0
        for v in range(row * side, (row + 1) * side):
            pixels = image[min(v, height - 1)]
            for u in range(width):
                sums[u] += pixels[u]
        sums[width:] = sums[width - 1]
        means[row] = 0
        for offset in range(side):
            for column in range(means.shape[1]):
                means[row, column] += sums[np.uint64(column * side + offset)] * weight
    return means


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


def enlarge_packed(packed: Packed, factor: int, shape: Shape) -> Packed:
    """`enlarge_mask`, for packed masks. At a factor of 2 the nearest pixel outweighs the others."""
    if factor == 2 and not shape[1] % 2:
        return np.ascontiguousarray(_doubled(packed)[: shape[0], : math.ceil(shape[1] / 8)])
    return pack(enlarge_mask(unpack(packed, math.ceil(shape[1] / factor)), factor, shape))


@brief
def _doubled(packed: Packed) -> Packed:
    doubled = np.empty((2 * packed.shape[0], packed.shape[1]), np.uint16)
    for v in range(packed.shape[0]):
        for byte in range(packed.shape[1]):
            doubled[2 * v, byte] = doubled[2 * v + 1, byte] = _DOUBLED[packed[v, byte]]
    return doubled.view(np.uint8)


def cell_means(image: Array) -> Image:
    return shrink(image, CELL)


def blur(image: Image, sigma: float) -> Image:
    width = 2 * math.ceil(2.5 * sigma) + 1
    return cv2.GaussianBlur(image, (width, width), sigma, borderType=cv2.BORDER_REPLICATE)


def local_mean(image: Array, width: int) -> Array:
    if width == 3 and image.dtype == np.float32 and image.ndim == 2:
        return mean_of_3(image)
    return cv2.blur(image, (width, width), borderType=cv2.BORDER_REPLICATE)


def detail(image: Image) -> Image:
    """What is left without single-pixel noise and without smooth changes of light."""
    smooth = local_mean(image, 3)
    return smooth - mean_of_3(smooth, 3)


def gradient(image: Image) -> tuple[Image, Image]:
    """Slopes along u and v, in counts per pixel."""
    return (
        cv2.Sobel(image, cv2.CV_32F, 1, 0, scale=1 / 8, borderType=cv2.BORDER_REPLICATE),
        cv2.Sobel(image, cv2.CV_32F, 0, 1, scale=1 / 8, borderType=cv2.BORDER_REPLICATE),
    )


def median_frame(stack: Image) -> Image:
    """The median over a short first axis, much faster than `np.median`."""
    if stack.dtype == np.float32 and len(stack) <= _MOST_EXCHANGED:
        rows = np.ascontiguousarray(stack).reshape(len(stack), -1)
        return _median(rows, _exchanges(len(stack))).reshape(stack.shape[1:])
    ordered = np.sort(stack, axis=0)
    return (ordered[(len(stack) - 1) // 2] + ordered[len(stack) // 2]) / 2


@cache
def _exchanges(count: int) -> Array:
    """The pairs of Batcher's odd–even merge sort on which the middle of so many values depends."""
    pairs, sizes = [], [2**power for power in range((count - 1).bit_length())]
    for size in sizes:
        for step in reversed(sizes[: size.bit_length()]):
            for start in range(step % size, count - step, 2 * step):
                lows = range(start, min(start + step, count - step))
                pairs += [
                    (i, i + step) for i in lows if i // (2 * size) == (i + step) // (2 * size)
                ]
    needed, kept = {(count - 1) // 2, count // 2}, []
    for pair in reversed(pairs):
        if needed.intersection(pair):
            needed.update(pair)
            kept.append(pair)
    return np.array(kept[::-1], np.int64).reshape(-1, 2)


@compiled(fastmath={"nnan", "nsz"})
def _median(rows: Image, exchanges: Array) -> Image:
    """Fixed exchanges sort many columns at once, without a branch."""
    (count, size), block = rows.shape, 256
    middle, part = np.empty(size, np.float32), np.zeros((count, block), np.float32)
    for start in range(0, size, block):
        width = min(block, size - start)
        for k in range(count):
            for i in range(width):
                part[k, i] = rows[k, np.uint64(start + i)]
        for pair in range(len(exchanges)):
            low, high = part[exchanges[pair, 0]], part[exchanges[pair, 1]]
            for i in range(width):
                low[i], high[i] = min(low[i], high[i]), max(low[i], high[i])
        for i in range(width):
            total = part[(count - 1) // 2, i] + part[count // 2, i]
            middle[np.uint64(start + i)] = total * np.float32(0.5)
    return middle
