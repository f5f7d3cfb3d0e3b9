"""The file formats. To add one, subclass `FrameFile` in a module here and list its endings."""

from cavlab.errors import InputError
from cavlab.frames.formats.base import FrameFile
from cavlab.frames.formats.picture import Picture
from cavlab.frames.formats.tiff import Tiff

FORMATS: dict[str, type[FrameFile]] = {
    **dict.fromkeys(["tif", "tiff", "btf", "tf8"], Tiff),
    **dict.fromkeys(["png", "jpg", "jpeg", "bmp"], Picture),
}
FORMAT_NAMES = "TIFF, PNG, JPEG or BMP"

NOT_READ = {
    **dict.fromkeys(["avi", "mp4", "m4v", "mov", "mkv", "mpg", "mpeg", "wmv", "webm"], "video"),
    **dict.fromkeys(["cih", "cihx", "mraw"], "Photron"),
    **dict.fromkeys(["im7", "ims", "imx", "set"], "DaVis"),
    **dict.fromkeys(["b16", "pcoraw"], "PCO"),
    "cine": "Phantom",
    "seq": "NorPix",
}


def ending(name: str) -> str:
    return name.rpartition(".")[2].lower()


def format_of(path: str) -> type[FrameFile]:
    kind = ending(path)
    if kind in FORMATS:
        return FORMATS[kind]
    if kind in NOT_READ:
        raise InputError(
            f"{path} is a {NOT_READ[kind]} file, and these are not read.\n"
            "Export the frames as TIFF, at the camera's full bit depth, and give that folder."
        )
    raise InputError(f"{path} is not a {FORMAT_NAMES} file.\nGive images, or a folder of them.")
