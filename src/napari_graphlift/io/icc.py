"""ICC colour profiles. Pixels stay as they are stored, and the profile goes along into the pictures that we write."""

import io
from contextlib import suppress

import numpy as np
import PIL.Image

from ..images.image import Image

GREY = b"GRAY"
RGB = b"RGB "
# A HEIC file may name its primaries by their code in ITU-T H.273 instead: x and y of red, green and blue.
_PRIMARIES = {9: (0.708, 0.292, 0.17, 0.797, 0.131, 0.046), 12: (0.68, 0.32, 0.265, 0.69, 0.15, 0.06)}
_HDR_CURVES = (16, 18)


def space_of(profile: bytes | None) -> bytes:
    return (profile or b"")[16:20]


def profile_in(picture: PIL.Image.Image) -> bytes | None:
    """Of the pixels as we decode them: CMYK becomes sRGB, which needs none."""
    profile = picture.info.get("icc_profile")
    codes = picture.info.get("nclx_profile") or {}
    primaries = _PRIMARIES.get(codes.get("color_primaries", 0))
    if not profile and primaries and codes.get("transfer_characteristics") not in _HDR_CURVES:
        import imagecodecs

        corners = [each for x, y in zip(primaries[::2], primaries[1::2], strict=True) for each in (x, y, 1.0)]
        profile = imagecodecs.cms_profile("rgb", whitepoint=(0.3127, 0.329, 1.0), primaries=corners, gamma=2.2)
    return profile if space_of(profile) in (GREY, RGB) else None


def as_srgb(picture: PIL.Image.Image, profile: bytes | None) -> PIL.Image.Image:
    """By the profile if it is usable, and else by Pillow's plain formula."""
    from PIL import ImageCms

    if profile:
        with suppress(ImageCms.PyCMSError):
            shown = ImageCms.profileToProfile(
                picture, io.BytesIO(profile), ImageCms.createProfile("sRGB"), outputMode="RGB"
            )
            return shown or picture
    return picture.convert("RGB")


def fit_to_profile(image: Image) -> Image:
    """A file's profile must have its pixels' colour space. The RGBA cut-out of a grey photo is made sRGB instead."""
    space = space_of(image.profile)
    channels = image.sizes.get("C", 1)
    colour = channels in (3, 4) and image.rgb is not False
    if (space == RGB and colour) or (space == GREY and channels == 1):
        return image
    if space == GREY and colour and image.axes.endswith("C") and image.dtype.name in ("uint8", "uint16"):
        ramp = PIL.Image.fromarray(np.arange(256, dtype=np.uint8)[None])
        curve = np.array(as_srgb(ramp, image.profile))[0, :, 1]
        pixels = np.array(image)
        step = np.iinfo(image.dtype).max / 255
        pixels[..., :3] = np.rint(step * np.interp(pixels[..., :3] / step, np.arange(256), curve))
        image = image.changed(data=pixels)
    return image.changed(profile=None)
