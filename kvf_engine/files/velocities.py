"""Finding the velocities among a file's named arrays."""

from collections.abc import Collection
from itertools import product

# FLIP Fluids and the Sequence Loader put their own names before those of their attributes.
_PREFIXES = ("", "flip_", "bseq_")
_STEMS = ("velocity", "velocities", "vel", "v")
_USUAL_NAMES = tuple(map("".join, product(_PREFIXES, _STEMS)))


def velocity_names(
    vectors: Collection[str], scalars: Collection[str], wanted: str | None = None
) -> list[str]:
    """The name of one array of vectors, those of three arrays of components, or none."""
    vector_of, scalar_of = ({name.lower(): name for name in names} for names in (vectors, scalars))
    for stem in [wanted.lower()] if wanted else _USUAL_NAMES:
        if stem in vector_of:
            return [vector_of[stem]]
        for joint, axes in product((".", "_", ""), ("xyz", "012", "123")):
            components = [stem + joint + axis for axis in axes]
            if all(component in scalar_of for component in components):
                return [scalar_of[component] for component in components]
    # OpenFOAM's name counts only as a capital, since u is a texture coordinate.
    return [name for name in ("U", "bseq_U") if name in vectors and not wanted][:1]
