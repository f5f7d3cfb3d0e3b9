"""Separate bubbles, lit from behind or from the front."""

import math

import cv2
import numpy as np
from numpy.random import Generator

from cavlab._utils.arrays import Array, Image
from cavlab._utils.compiled import compiled
from cavlab.synthetic.realistic.canvas import BUBBLE, CLEAR, CLEAR_OR_BUBBLE, Canvas, log_uniform

_HARMONICS = np.arange(2, 9)
_SPECK = 3.5
"""A smaller bubble cannot be told from a particle."""


def paint_shadows(canvas: Canvas, bubbles: Array, style: Generator, rng: Generator) -> None:
    """Rows of u, v and radius, as dark rings round a bright image of the lamp."""
    count, radius = len(bubbles), bubbles[:, 2]
    defocus = rng.random(count) ** style.uniform(0.6, 2) * log_uniform(style, 0.5, 5)
    blur = np.hypot(defocus, style.uniform(0.4, 0.9))
    faded = 0.7 * style.random() ** 2 * defocus / (defocus.max(initial=0) + 0.5)
    darkness = style.uniform(0.8, 0.99) * (1 - faded) * np.minimum(radius / (2 * blur), 1)
    core = np.clip(style.uniform(0.12, 0.62) + rng.normal(0, 0.05, count) + 0.25 * faded, 0, 0.8)
    glow = np.minimum(style.uniform(0.5, 1), (core * radius / (1.5 * blur)) ** 2)
    looks = np.column_stack([bubbles, blur, darkness, core, glow, rng.normal(0, 0.06, (count, 2))])
    transmission = np.ones_like(canvas.light)
    _stamp(transmission, looks, _outlines(radius, style, rng), False)
    # A bubble is listed if enough light passes beside it for a person to see its outline.
    canvas.light *= transmission
    ring = 1.25 * radius[:, None] * np.exp(2j * np.pi * np.arange(12) / 12) + _centres(bubbles)
    v, u = (np.rint(part).astype(int) for part in (ring.imag, ring.real))
    height, width = transmission.shape
    around = canvas.light[v.clip(0, height - 1), u.clip(0, width - 1)]
    contrast = (
        darkness * np.percentile(around, 65, axis=1) / np.percentile(canvas.light[::4, ::4], 98)
    )
    _label(canvas, bubbles[(contrast > 0.09) & (blur < 0.55 * radius)], bubbles)


def paint_lit_bubbles(canvas: Canvas, bubbles: Array, style: Generator, rng: Generator) -> None:
    """Rows of u, v and radius, as a thin rim with a glint."""
    count = len(bubbles)
    rim = np.full(count, style.choice([-1, 1, 1]) * style.uniform(0.35, 0.9))
    glint = np.tile(style.normal(0, 0.25, 2), (count, 1))
    core = 1 - np.maximum(style.uniform(0.12, 0.35), 1.2 / bubbles[:, 2])
    looks = np.column_stack(
        [bubbles, np.full(count, 0.6), -rim, core, np.full(count, style.uniform(0.6, 1.2)), glint]
    )
    _stamp(canvas.light, looks, 0.4 * _outlines(bubbles[:, 2], style, rng), True)
    _label(canvas, bubbles, bubbles)


def _centres(bubbles: Array) -> Array:
    return bubbles[:, :1] + 1j * bubbles[:, 1:2]


def _outlines(radius: Array, style: Generator, rng: Generator) -> Array:
    """Complex amplitudes of the harmonics of each outline and its core. Small ones are round."""
    softness = log_uniform(style, 0.015, 0.1) * np.minimum(radius / 25, 1.2) ** 1.3
    spectrum = (2 / _HARMONICS) ** style.uniform(1, 2.5)
    amplitudes = rng.normal(0, 0.7, (len(radius), 2, len(_HARMONICS), 2)).view(complex)[..., 0]
    amplitudes[:, 1] = amplitudes[:, 0] + 1.5 * amplitudes[:, 1]
    return amplitudes * spectrum * softness[:, None, None]


def _label(canvas: Canvas, listed: Array, every: Array) -> None:
    drawn = np.zeros_like(canvas.labels)
    for rows, label, margin in (
        (every, CLEAR_OR_BUBBLE, 1.1),
        (listed[listed[:, 2] > _SPECK], BUBBLE, 1),
    ):
        for u, v, radius in np.rint(16 * rows * (1, 1, margin)).astype(int).tolist():
            cv2.circle(drawn, (u, v), radius, label, -1, shift=4)
    np.copyto(canvas.labels, drawn, where=(drawn > 0) & (canvas.labels == CLEAR))
    canvas.bubbles = np.vstack([canvas.bubbles, listed])


@compiled(fastmath=True)
def _stamp(light: Image, looks: Array, outlines: Array, with_glint: bool) -> None:
    for index in range(len(looks)):
        u0, v0, radius, blur, darkness, core, glow, du, dv = looks[index]
        reach = 1.5 * radius + 3 * blur
        for v in range(max(int(v0 - reach), 0), min(int(v0 + reach) + 1, light.shape[0])):
            for u in range(max(int(u0 - reach), 0), min(int(u0 + reach) + 1, light.shape[1])):
                offset = complex(u - u0, v - v0)
                way = offset / (abs(offset) + 1e-9)
                outer, inner, power = 1.0, 1.0, way
                for k in range(outlines.shape[2]):
                    power *= way
                    outer += (outlines[index, 0, k] * power).real
                    inner += (outlines[index, 1, k] * power).real
                shifted = abs(offset - radius * complex(du, dv))
                to_core = abs(offset) if with_glint else shifted
                disc = 0.5 + 0.5 * math.tanh((radius * outer - abs(offset)) / (1.2 * blur))
                soft = 1.2 * blur + 0.04 * radius
                hole = 0.5 + 0.5 * math.tanh((core * radius * inner - to_core) / soft)
                light[v, u] *= 1 - darkness * disc * (1 - glow * hole)
                if with_glint:
                    light[v, u] *= 1 + 2 * math.exp(-((shifted / (0.15 * radius + 0.6)) ** 2))
