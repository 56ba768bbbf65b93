"""A lab's own atlas, in whichever form it comes, and the names of regions in words."""

from .reading import Atlas, read_atlas
from .surface import SurfaceAtlas
from .volume import VolumeAtlas
from .words import region_in_sentence, region_in_words

__all__ = [
    "Atlas",
    "SurfaceAtlas",
    "VolumeAtlas",
    "read_atlas",
    "region_in_sentence",
    "region_in_words",
]
