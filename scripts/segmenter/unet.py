"""A small U-Net whose work is spread evenly over its five levels."""

from pathlib import Path

import torch
from torch import Tensor, nn
from torch.nn import functional

WIDTHS = (16, 32, 64, 96, 128)


def layer(inputs: int, outputs: int, size: int = 3, stride: int = 1) -> nn.Sequential:
    convolution = nn.Conv2d(inputs, outputs, size, stride, (size - 1) // 2, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True))


class UNet(nn.Module):
    """Returns logits at the input's size, and features at a half, a quarter and an eighth of it."""

    def __init__(self) -> None:
        super().__init__()
        self.down = nn.ModuleList(
            nn.Sequential(layer(inputs, width, 6 if inputs == 1 else 3, 2), layer(width, width))
            for inputs, width in zip((1, *WIDTHS), WIDTHS, strict=False)
        )
        pairs = list(zip(WIDTHS[:0:-1], WIDTHS[-2::-1], strict=True))
        self.narrow = nn.ModuleList(nn.Conv2d(wide, width, 1) for wide, width in pairs)
        self.up = nn.ModuleList(layer(width, width) for _, width in pairs)
        self.head = nn.Conv2d(WIDTHS[0], 4, 3, padding=1)  # Four pixels for each of its own.

    def forward(self, image: Tensor) -> tuple[Tensor, ...]:
        skips, features = [], []
        for down in self.down:
            skips.append(image := down(image))
        for narrow, up, skip in zip(self.narrow, self.up, skips[-2::-1], strict=True):
            features.append(
                image := up(functional.interpolate(narrow(image), scale_factor=2.0) + skip)
            )
        return functional.pixel_shuffle(self.head(image), 2), *features[:0:-1]


def export(network: UNet, path: Path) -> None:
    outputs = ["logits", "features2", "features4", "features8"]
    torch.onnx.export(
        network.eval(),
        (torch.zeros(1, 1, 64, 64),),
        str(path),
        input_names=["image"],
        output_names=outputs,
        dynamic_axes={name: {2: f"{name}_v", 3: f"{name}_u"} for name in ["image", *outputs]},
        opset_version=17,
        dynamo=False,  # The newer exporter writes this machine's paths into the file.
    )
