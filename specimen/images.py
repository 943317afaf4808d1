"""Which pixels of an image have a colour, in files as programs and microscopes save them."""

import os
from collections.abc import Sequence

import numpy as np
from PIL import Image, ImageColor, ImageOps, UnidentifiedImageError
from scipy.cluster.vq import vq

from solvers.arrays import Floats, Mask
from solvers.errors import InputError

#: In an image of no more colours than this, each is a phase, however alike they are.
_FEW_COLORS = 8
#: In others, colours within this distance in RGB are one phase, blurred by noise or compression.
_BLUR = 40
#: A colour that is asked for means the nearest phase, up to this distance.
_NEAREST = 80
#: An image has phases if this share of its pixels are like their neighbours and near a phase.
_FLAT_SHARE = 0.5


def select(file: str | os.PathLike[str], color: str | Sequence[int]) -> Mask:
    """The pixels, by row and column, of a colour or of the greys `[low, high]`.

    Each pixel goes to the nearest of the image's phases, so a smoothed edge is cut in its middle.
    """
    rgb = _read(file)
    if not isinstance(color, str) and len(color) == 2:
        grey = np.rint(rgb @ [0.299, 0.587, 0.114])
        chosen = (min(color) <= grey) & (grey <= max(color))
        if not chosen.any():
            raise InputError(
                f"{file} has no grey from {min(color)} to {max(color)}: on a scale of 0 to 255, "
                f"its greys go from {grey.min():g} to {grey.max():g}"
            )
        return chosen
    wanted, phases = _rgb(color), _phases(rgb, file)
    gaps = np.linalg.norm(phases - wanted, axis=1)
    if gaps.min() > _NEAREST:
        listed = ", ".join("#" + bytes(phase.astype(np.uint8)).hex() for phase in phases)
        raise InputError(f"{file} has nothing of the colour {color}. Its colours are {listed}")
    return vq(rgb.reshape(-1, 3), phases)[0].reshape(rgb.shape[:2]) == gaps.argmin()


def _read(file: str | os.PathLike[str]) -> Floats:
    """Red, green and blue from 0 to 255, as a viewer shows them: upright, on white."""
    try:
        with Image.open(file) as stored:
            image = ImageOps.exif_transpose(stored)
    except (UnidentifiedImageError, Image.DecompressionBombError) as error:
        raise InputError(f"{file} is no image that can be read, such as PNG or TIFF") from error
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror or error}") from error
    if image.mode.startswith(("I", "F")):  # Pillow would clip these at 255
        grey = np.asarray(image, dtype=float)
        white = 1 if image.mode == "F" and grey.max() <= 1 else 255 if grey.max() <= 255 else 65535
        return np.repeat(np.rint(255 * grey / white)[..., None], 3, axis=2)
    flattened = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image.convert("RGBA"))
    return np.asarray(flattened, dtype=float)[..., :3]


def _rgb(color: str | Sequence[int]) -> Floats:
    try:
        values = ImageColor.getrgb(color.strip())[:3] if isinstance(color, str) else color
    except ValueError:
        values = ()
    if len(values) != 3 or not all(0 <= value <= 255 for value in values):
        raise InputError(
            f'{color!r} is no colour. Give a name such as "black", or "#rrggbb", or [red, green, '
            "blue], or the greys [low, high], with values from 0 to 255"
        )
    return np.array(values, dtype=float)


def _phases(rgb: Floats, file: str | os.PathLike[str]) -> Floats:
    """The colours (k, 3) of the image's even areas, the most frequent first."""
    colors = _by_frequency(rgb)
    if len(colors) <= _FEW_COLORS:
        return colors
    padded = np.pad(rgb, ((1, 1), (1, 1), (0, 0)), mode="edge")
    around = padded[2:, 1:-1], padded[:-2, 1:-1], padded[1:-1, 2:], padded[1:-1, :-2]
    even = rgb[np.all([np.linalg.norm(rgb - other, axis=2) < _BLUR / 2 for other in around], 0)]
    colors, phases = _by_frequency(even), []
    while len(colors):
        phases.append(colors[0])
        colors = colors[np.linalg.norm(colors - colors[0], axis=1) > _BLUR]
    pure = np.count_nonzero(vq(even, np.array(phases))[1] < _BLUR / 4) if phases else 0
    if pure < _FLAT_SHARE * rgb.size / 3:
        raise InputError(
            f"{file} is not made of a few even colours, so one colour does not tell its phases "
            "apart. Give a range of greys from 0 to 255 instead, as in color = [0, 127]"
        )
    return np.array(phases)


def _by_frequency(rgb: Floats) -> Floats:
    packed, counts = np.unique(rgb @ [65536, 256, 1], return_counts=True)
    return packed[np.argsort(-counts, kind="stable"), None] // [65536, 256, 1] % 256
