"""Trace a bubble's outline along rays from a guess at its centre, and say how well it holds.

The sums here are plain loops: with NumPy's, numba would load SciPy at the start of every run.
"""

import numpy as np

from cavlab._utils.arrays import Array, Image
from cavlab._utils.compiled import compiled
from cavlab.imaging.warp import sample_at

RAYS = 32
STEP = 0.5
"""Pixels between the samples of a ray."""
FALL = 5
"""Samples over which a blurred outline falls to the water outside."""
LEAST_FRACTION = 0.6
"""Of the rays, at least this fraction must find the outline on the circle."""

_COS = np.cos(np.arange(RAYS) * 2 * np.pi / RAYS)
_SIN = np.sin(np.arange(RAYS) * 2 * np.pi / RAYS)


@compiled
def trace_outlines(
    change: Image, limit: Image, reference: Image, centres: Array, largest: float
) -> Array:
    """Rows of (u, v, radius, area, circularity, fraction of the rays that agree).

    `change` is the frame less the `reference`, and `limit` the smallest change that counts.
    Each centre is tried for a bright and for a dark outline; a row of zeros means none.
    """
    rows = np.zeros((len(centres), 2, 6))
    for i, (u, v) in enumerate(centres):
        radii = _likeliest_radii(change, u, v, largest, sample_at(limit, u, v))
        for side, sign in enumerate((1, -1)):
            if radii[side]:
                traced = _trace(change, limit, reference, u, v, radii[side], sign)
                for column in range(6):  # Assigning the whole row would take seconds to compile.
                    rows[i, side, column] = traced[column]
    return rows.reshape(-1, 6)


@compiled
def _trace(
    change: Image, limit: Image, reference: Image, u: float, v: float, radius: float, sign: int
) -> Array:
    nothing = np.zeros(6)
    for reach in (2.0 + 0.1 * radius, 1.5 + 0.05 * radius):
        crests, heights = _crests(change, limit, u, v, radius, reach, sign)
        if _fraction(heights > 0) < 0.5:
            return nothing
        du, dv, radius, agree = _fit_circle(crests, heights)
        crests -= du * _COS + dv * _SIN
        u, v = u + du, v + dv
    agreeing = _fraction(agree)
    if agreeing < LEAST_FRACTION or radius < 1.5:
        return nothing
    height = _median(heights, agree)
    hollow, depth = _rim(change, u, v, radius, sign, agree)
    # A lobe of froth is a small bright disc too, but only for part of the way round.
    small = min(1, (8 / radius) ** 2)
    needed = LEAST_FRACTION + (0.15 + 0.15 * small if hollow < 0.6 and sign > 0 else 0.05 * small)
    calm = _calm_fraction(change, u, v, radius, height)
    if agreeing < needed or calm < needed - 0.1 or _is_fixture(reference, u, v, radius, height):
        return nothing
    # Half height marks a disc's edge, but blur moves it outward from a thin rim, whose crest
    # lies only just inside the true outline.
    for k in range(RAYS):
        crests[k] = (crests[k] if agree[k] else radius) - 0.75 * hollow * min(depth, 2.0)
    area, circularity = _measure_polygon(crests)
    return np.array([u, v, np.sqrt(area / np.pi), area, circularity, agreeing])


@compiled
def _fraction(rays: Array) -> float:
    count = 0
    for chosen in rays:
        count += chosen
    return count / RAYS


@compiled
def _ring(image: Image, u: float, v: float, radius: float) -> Array:
    return np.array(
        [sample_at(image, u + radius * _COS[k], v + radius * _SIN[k]) for k in range(RAYS)]
    )


@compiled(fastmath=True, error_model="numpy")
def _likeliest_radii(change: Image, u: float, v: float, largest: float, least: float) -> Array:
    """The radii at which most rays fall off, from bright and from dark; 0 if too few do."""
    count = int(largest) + 5
    falls, ray = np.zeros((2, count), np.float32), np.empty(count, np.float32)
    limit, share = np.float32(least), np.float32(0.3)
    for k in range(0, RAYS, 2):
        for i in range(count):
            ray[i] = sample_at(change, u + i * _COS[k], v + i * _SIN[k])
        for i in range(count - 5):
            level, further = ray[i + 2], abs(ray[i + 5])
            fall = abs(level) - min(abs(ray[i + 4]), further) - share * further
            # Strong edges count a little more, but one cannot outvote the rest.
            vote = fall / (fall + limit + limit) if fall > limit else np.float32(0)
            falls[0, i + 2] += vote * (level > 0)
            falls[1, i + 2] += vote * (level < 0)
    # An outline hides what lies within it, such as the edge of a highlight.
    radii = np.zeros(2)
    for side in range(2):
        best, most = 0, 0.0
        for i in range(count):
            score = falls[side, i] * (1 + 0.3 * min(i, 6))
            if score > most:
                best, most = i, score
        radii[side] = best if falls[side, best] > RAYS / 12 else 0
    return radii


@compiled(fastmath=True)
def _crests(
    change: Image, limit: Image, u: float, v: float, radius: float, reach: float, sign: int
) -> tuple[Array, Array]:
    """On each ray, the place and height of the greatest fall near `radius`; height 0 if none.

    It gives up once more than half of the rays have none.
    """
    start = max(radius - reach, STEP)
    count = int(2 * reach / STEP) + 1
    places, heights = np.full(RAYS, radius), np.zeros(RAYS)
    ray, missed = np.empty(count + FALL), 0
    for k in range(RAYS):
        for i in range(len(ray)):
            distance = start + i * STEP
            ray[i] = sign * sample_at(change, u + distance * _COS[k], v + distance * _SIN[k])
        best, height = 0, ray[0] - ray[FALL]
        for i in range(1, count):
            if ray[i] - ray[i + FALL] > height:
                best, height = i, ray[i] - ray[i + FALL]
        if min(height, ray[best]) < sample_at(limit, u + radius * _COS[k], v + radius * _SIN[k]):
            missed += 1
            if missed > RAYS // 2:
                break
            continue
        # Half-way down the outer flank is sharply defined, even where the crest is flat.
        half, i = ray[best] - height / 2, best
        while ray[i + 1] > half:
            i += 1
        places[k] = start + STEP * (i + (ray[i] - half) / (ray[i] - ray[i + 1]))
        heights[k] = height
    return places, heights


@compiled(fastmath=True, error_model="numpy")
def _fit_circle(places: Array, heights: Array) -> tuple[float, float, float, Array]:
    """The centre's offset, the radius, and the rays that lie on that circle."""
    du, dv, radius = 0.0, 0.0, _median(places, heights > 0)
    tolerance = 0.4 + 0.03 * radius
    agree = np.zeros(RAYS, np.bool_)
    # Around a whole circle the three unknowns are independent, so each can take its own step.
    for step in range(12):
        scale = tolerance * max(3 - step / 3, 1)
        along_u, along_v, outward, total = 0.0, 0.0, 0.0, 1e-9
        for k in range(RAYS):
            residual = places[k] - radius - du * _COS[k] - dv * _SIN[k]
            agree[k] = heights[k] > 0 and abs(residual) < tolerance
            weight = (heights[k] > 0) / (1 + (residual / scale) ** 2) ** 2
            along_u += weight * residual * _COS[k]
            along_v += weight * residual * _SIN[k]
            outward += weight * residual
            total += weight
        du, dv = du + 1.4 * along_u / total, dv + 1.4 * along_v / total
        radius += 0.7 * outward / total
    return du, dv, radius, agree


@compiled
def _median(values: Array, chosen: Array) -> float:
    """By counting: for so few values it is fast, and `np.median` takes seconds to compile."""
    half = round(RAYS * _fraction(chosen)) // 2
    for i in range(RAYS):
        below = equal = 0
        for j in range(RAYS):
            below += chosen[j] and values[j] < values[i]
            equal += chosen[j] and values[j] == values[i]
        if below <= half < below + equal:
            return values[i]
    return 0.0


@compiled
def _calm_fraction(change: Image, u: float, v: float, radius: float, height: float) -> float:
    """How much of the surroundings is unchanged. A cell of froth has more froth around it."""
    near, far = _ring(change, u, v, radius + 2.5), _ring(change, u, v, radius + 5)
    return _fraction(np.maximum(np.abs(near), np.abs(far)) < 0.4 * height)


@compiled
def _is_fixture(reference: Image, u: float, v: float, radius: float, height: float) -> bool:
    """A bolt that glints has its ring in the reference too."""
    step = _ring(reference, u, v, radius - 1) - _ring(reference, u, v, radius + 1.5)
    return bool(abs(_median(step, np.ones(RAYS, np.bool_))) > height)


@compiled
def _rim(
    change: Image, u: float, v: float, radius: float, sign: int, agree: Array
) -> tuple[float, float]:
    """How hollow the outline is (0 a disc, 1 a ring), and how far inside it the crest lies."""
    crest, depth, trough = 0.0, 0.0, 0.0
    for i in range(int(2 * min(radius, 5.0) / STEP)):
        level, ring = 0.0, _ring(change, u, v, radius - i * STEP / 2)
        for k in range(RAYS):
            level += sign * ring[k] * agree[k]
        if level > crest and i < 2 * FALL:
            crest, depth, trough = level, i * STEP / 2, level
        trough = min(trough, max(level, 0.0))
    return (1 - trough / crest if crest else 0.0), depth


@compiled
def _measure_polygon(radii: Array) -> tuple[float, float]:
    """The area and 4πA/S² of the smooth outline through points at equal angles."""
    turn = 2 * np.pi / RAYS
    area = length = 0.0
    for k in range(RAYS):
        area += turn / 2 * radii[k] ** 2
        length += np.hypot(turn * radii[k], (radii[(k + 1) % RAYS] - radii[k - 1]) / 2)
    return area, min(4 * np.pi * area / length**2, 1.0)
