"""Attached sheet and shed cloud, told apart on the grid of a blade."""

import numpy as np
import scipy

from cavlab._utils.arrays import Array, Mask

AT_EDGE, MID_CHORD = 0.1, 0.5
"""In x/c."""
_WITHIN_A_SIDE = np.pad(np.ones((1, 3, 3), bool), ((1, 1), (0, 0), (0, 0)))


def attached_patches(cavity: Mask, seen: Mask, x_over_c: Array) -> Mask:
    """The part of one frame's cavity that is attached. The masks are (side, span, x/c).

    A patch is attached if it begins near the leading edge, or where the blade comes into sight.
    So is one that begins ahead of the mid-chord with no cavity upstream in most of its sections.
    """
    labels, count = scipy.ndimage.label(cavity, _WITHIN_A_SIDE)
    first_seen = x_over_c[seen.argmax(axis=-1)][..., np.newaxis]
    attached = np.zeros(count + 1, bool)
    attached[labels[x_over_c <= first_seen + AT_EDGE]] = True
    foremost = np.take_along_axis(labels, cavity.argmax(axis=-1)[..., np.newaxis], -1)
    leads = np.bincount(foremost.ravel(), minlength=count + 1)
    for label, (_, sections, stations) in enumerate(scipy.ndimage.find_objects(labels), 1):
        if x_over_c[stations.start] < MID_CHORD:
            attached[label] |= 2 * leads[label] > sections.stop - sections.start
    return cavity & attached[labels]
