"""This module checks logos and photographs, turns them upright and scales them down for a report."""

import io
import warnings

from emclab.errors import InputError
from emclab.report.document import Picture

_FORMATS = ("PNG", "JPEG", "GIF", "BMP", "TIFF", "WEBP")
_MOST_PIXELS = 120_000_000
_LONGEST_SIDE = 1600


def picture_from(content: bytes, name: str) -> Picture:
    """Encodes the image again. That also drops the camera's metadata, such as the location."""
    from PIL import Image, ImageOps

    try:
        with (
            warnings.catch_warnings(action="ignore"),
            Image.open(io.BytesIO(content), formats=_FORMATS) as opened,
        ):
            if opened.width * opened.height > _MOST_PIXELS:
                raise Image.DecompressionBombError
            is_photograph = opened.format in ("JPEG", "MPO")
            opened.thumbnail((_LONGEST_SIDE, _LONGEST_SIDE))
            image = (ImageOps.exif_transpose(opened) or opened).convert("RGB" if is_photograph else "RGBA")
    except Image.DecompressionBombError:
        cause = f"the picture has more than {_MOST_PIXELS // 10**6} million pixels"
        raise InputError(cause, file=name, remedy="Save it smaller.") from None
    except (OSError, ValueError, SyntaxError, EOFError):
        cause = "this is not a picture that a report can show, or it is damaged"
        raise InputError(cause, file=name, remedy="Save it as PNG or JPEG.") from None
    image.info.clear()
    stream = io.BytesIO()
    image.save(stream, "JPEG" if is_photograph else "PNG", quality=85)
    return Picture(stream.getvalue(), "jpeg" if is_photograph else "png", *image.size)
