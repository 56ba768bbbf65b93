"""Regions' names as a figure or a sentence has them. Tables keep the atlas's own."""

SIDES = {"lh": "left", "rh": "right"}
# FreeSurfer runs the words of the Desikan-Killiany atlas together.
CORTEX = """caudal anterior cingulate, caudal middle frontal, cuneus, entorhinal, frontal pole,
fusiform, inferior parietal, inferior temporal, isthmus cingulate, lateral occipital,
lateral orbitofrontal, lingual, medial orbitofrontal, middle temporal, paracentral,
parahippocampal, pars opercularis, pars orbitalis, pars triangularis, pericalcarine, postcentral,
posterior cingulate, precentral, precuneus, rostral anterior cingulate, rostral middle frontal,
superior frontal, superior parietal, superior temporal, supramarginal, temporal pole,
transverse temporal"""
SPACED = {"".join(words.split()): words.strip() for words in CORTEX.split(",")}
OBSCURE = {"bankssts": "superior temporal sulcus", "unknown": "medial wall"}


def region_in_words(region: str) -> str:
    """Give "right rostral middle frontal" for "rostralmiddlefrontal-rh"."""
    name, _, hemi = region.rpartition("-")
    if not name or hemi not in SIDES:
        return region
    return f"{SIDES[hemi]} {(SPACED | OBSCURE).get(name, name)}"


def region_in_sentence(region: str) -> str:
    """Give what follows "in the", such as "right fusiform cortex"."""
    name = region.rpartition("-")[0]
    if name in SPACED:
        return f"{region_in_words(region)} cortex"
    return region_in_words(region)
