"""What a TIFF file holds that a record does not, and that replacing it would lose."""

from typing import Any

from . import description, ome_xml, tiff_tags

# The flags of tifffile that stand for no metadata, or for what is read.
UNDERSTOOD = {"uniform", "bigtiff", "volumetric", "imagej", "ome", "shaped", "geotiff", "gdal"}
_OUR_NOTES = {"shape", "axes", "tvq", description.KEY}
_DESCRIPTION = 270
_SOFTWARE = 305
_PALETTE = 320
_IMAGEJ = {50838, 50839}
# The tags that say how the samples are stored, or that are applied to them or written again.
_KEPT = {
    *(254, 255, 256, 257, 258, 259, 262, 266, 273, 274, 277, 278, 279, 280, 281, 282, 283, 284),
    *(296, 297, 317, 322, 323, 324, 325, 338, 339, 340, 341, 347, 529, 530, 531, 532, 32997, 32998),
    *tiff_tags.WRITTEN_AGAIN,
}


def of(file: Any, was_read: bool) -> str | None:
    """Name what replacing a file would lose. The file is open in tifffile."""
    if len(file.series) > 1:
        return f"{len(file.series)} images"
    if file.is_ome and (surplus := ome_xml.surplus(file.ome_metadata, was_read)):
        return surplus
    if foreign := file.flags - UNDERSTOOD:
        return f"the metadata of another program ({', '.join(sorted(foreign))})"
    if notes := {key for note in file.shaped_metadata or () for key in note} - _OUR_NOTES:
        return f"the notes {', '.join(sorted(notes))}"
    if not was_read:
        is_ours = file.pages.first.software.startswith("tifffile")
        return None if is_ours else "an image of another program's that was not read"
    tags = (tag for page in file.pages for tag in page.aspage().tags)
    lost = dict.fromkeys(tag.name for tag in tags if not _is_kept(file, tag))
    return f"the tags {', '.join(lost)}" if lost else None


def _is_kept(file: Any, tag: Any) -> bool:
    if tag.code == _DESCRIPTION:
        is_read = file.is_ome or file.is_imagej or file.is_shaped
        return not tag.value or (is_read and tag.value == file.pages.first.description)
    if tag.code == _SOFTWARE:
        return str(tag.value).startswith("tifffile")
    return tag.code in _KEPT or (file.is_imagej and tag.code in {_PALETTE, *_IMAGEJ})
