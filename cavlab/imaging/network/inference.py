"""The network: how a frame is shown to it, and running it with ONNX Runtime.

Its outputs are `logits`, with a plane for each of KINDS relative to clear water; `centres`, which
`centres.py` reads; and three levels of features for a taught head. The network of the first two
releases, which lives on in the models that were taught on it, has one logit and no centres.
"""

import math
import os
import threading
from contextlib import nullcontext
from dataclasses import dataclass

import cv2
import numpy as np

from cavlab._utils import memory
from cavlab._utils.arrays import Array, Image, Shape

KINDS = ("sheet", "vortex", "bubbles")
VORTEX_WEIGHT = 3.0
"""Of a vortex's pixels in training. They are few, and a faint rope would otherwise be given up."""
NOMINAL_PIXELS = 640 * 352
STRIDE = 32
"""The network's input is padded to a multiple of this."""
_CARDS = ["CUDAExecutionProvider", "DmlExecutionProvider"]
_MOST_ENLARGEMENT = 1.5
_LEAST_RANGE = 24
"""Counts. Less contrast is not stretched further, or noise would look like froth."""


def nominal_scale(shape: tuple[int, ...]) -> float:
    """Frames are resized to one area, so that the camera's resolution does not matter."""
    return min(math.sqrt(NOMINAL_PIXELS / (shape[0] * shape[1])), _MOST_ENLARGEMENT)


def network_shape(shape: Shape) -> Shape:
    factor = nominal_scale(shape)
    return max(round(shape[0] * factor), 1), max(round(shape[1] * factor), 1)


def resize(image: Array, shape: tuple[int, ...]) -> Image:
    method = cv2.INTER_AREA if shape[1] < image.shape[1] else cv2.INTER_LINEAR
    return cv2.resize(image.astype(np.float32, copy=False), shape[::-1], interpolation=method)


def black_and_white(image: Image) -> tuple[float, float]:
    black, white = np.percentile(image[::3, ::3], [0.5, 99.7])
    return float(black), float(max(white, black + _LEAST_RANGE))


def tone(image: Image, black: float, white: float) -> Image:
    """Free of exposure and bit depth. The root lifts the shadows and evens out shot noise."""
    return 2 * np.sqrt(np.clip((image - black) / (white - black), 0, 2)) - 0.7


@dataclass(frozen=True)
class View:
    """What the network made of a frame. All arrays cover the padded input."""

    shape: Shape
    """Of the input without its padding."""
    image: Image
    logits: Image
    """Shape (kinds, height, width)."""
    centres: Image | None
    features: tuple[Image, ...]
    """Shape (channels, height, width), at a half, a quarter and an eighth of the input's size."""


def _providers(available: list[str]) -> list[str]:
    """A graphics card comes first, if the installed ONNX Runtime was built for one."""
    cards = [] if os.environ.get("CAVLAB_GPU") == "0" else _CARDS
    return [*(name for name in cards if name in available), "CPUExecutionProvider"]


class Network:
    """Threads may share one: each call runs on the caller's own."""

    def __init__(self, onnx: bytes) -> None:
        import onnxruntime  # Only runs that use the network wait for it.

        onnxruntime.disable_telemetry_events()
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.log_severity_level = 4
        options.enable_mem_pattern = False  # Its one large block is kept beside the small ones.
        options.enable_cpu_mem_arena = not memory.is_kept()  # Other steps can then use it too.
        providers = _providers(onnxruntime.get_available_providers())
        self._session = onnxruntime.InferenceSession(onnx, options, providers)
        self.device = self._session.get_providers()[0].removesuffix("ExecutionProvider")
        """Such as "CPU" or "CUDA". A graphics card that cannot be started is passed over."""
        # DirectML takes one call at a time.
        self._turn = threading.Lock() if self.device == "Dml" else nullcontext()
        self._onnx = onnx
        self._outputs = [output.name for output in self._session.get_outputs()]
        self.kinds: tuple[str, ...] = KINDS if "centres" in self._outputs else KINDS[:1]

    def __reduce__(self) -> tuple[type["Network"], tuple[bytes]]:
        return Network, (self._onnx,)  # A session cannot be sent to a cluster's worker.

    def view(
        self,
        frame: Array,
        quantum: int = 1,
        invert: bool = False,
        shape: Shape | None = None,
        whole: Array | None = None,
    ) -> View:
        """Run the network on `frame`, resized to `shape` or to the nominal area.

        `quantum` is the step between counts. `invert` shows it the negative. If `frame` is
        cut from a larger one, that `whole` frame sets its black and white.
        """
        height, width = shape = shape or network_shape(frame.shape)
        unit = -quantum if invert else quantum
        small = resize(frame, shape) / unit
        image = tone(small, *black_and_white(small if whole is None else whole[::3, ::3] / unit))
        image = np.pad(image, ((0, -height % STRIDE), (0, -width % STRIDE)), "reflect")
        with self._turn:
            values = self._session.run(None, {"image": image[np.newaxis, np.newaxis]})
        outputs = {name: batch[0] for name, batch in zip(self._outputs, values, strict=True)}
        logits, centres = outputs.pop("logits"), outputs.pop("centres", None)
        return View(shape, image, logits, centres, tuple(outputs.values()))
