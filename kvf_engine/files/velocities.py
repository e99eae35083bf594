"""Finding the velocities and the displacements among a file's named arrays."""

from collections.abc import Callable, Collection, Iterable
from itertools import product

Finder = Callable[[Collection[str], Collection[str], str | None], list[str]]

# FLIP Fluids and the Sequence Loader put their own names before those of their attributes.
_PREFIXES = ("", "flip_", "bseq_")
_STEMS = ("velocity", "velocities", "vel", "v")
_USUAL_NAMES = tuple(map("".join, product(_PREFIXES, _STEMS)))
_JOINTS = ("", "_", " ")
_DISPLACEMENTS = (
    *("displacement", "displacements", "disp", "disp_", "displ", "deformation"),
    *(f"{kind}{joint}displacement" for kind in ("point", "nodal", "total") for joint in _JOINTS),
    *(f"displacement{joint}{kind}" for kind in ("field", "vector") for joint in _JOINTS),
)


def velocity_names(
    vectors: Collection[str], scalars: Collection[str], wanted: str | None = None
) -> list[str]:
    """The name of one array of vectors, those of three arrays of components, or none."""
    found = _names(vectors, scalars, [wanted] if wanted else _USUAL_NAMES)
    # OpenFOAM's name counts only as a capital, since u is a texture coordinate.
    return found or [name for name in ("U", "bseq_U") if name in vectors and not wanted][:1]


def displacement_names(
    vectors: Collection[str], scalars: Collection[str], wanted: str | None = None
) -> list[str]:
    """As `velocity_names`."""
    return _names(vectors, scalars, [wanted] if wanted else _DISPLACEMENTS)


def _names(vectors: Collection[str], scalars: Collection[str], stems: Iterable[str]) -> list[str]:
    vector_of, scalar_of = ({name.lower(): name for name in names} for names in (vectors, scalars))
    for stem in map(str.lower, stems):
        if stem in vector_of:
            return [vector_of[stem]]
        for joint, axes in product((".", "_", ""), ("xyz", "012", "123")):
            components = [stem + joint + axis for axis in axes]
            if all(component in scalar_of for component in components):
                return [scalar_of[component] for component in components]
    return []
