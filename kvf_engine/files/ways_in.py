"""What to do about a file that we cannot read."""

from collections.abc import Collection
from importlib import import_module
from pathlib import Path
from typing import Any

from kvf_engine.files.reading import FormatError, suffix_of

_WAYS = {
    ".abc .usd .usda .usdc .usdz .fbx .gltf .glb .dae .blend .x3d .wrl .mdd .pc2": (
        "Open it in Blender, and track the object."
    ),
    ".uni .raw .bphys": (
        "If it is a liquid's cache, give that whole folder as meshes. Or track it in Blender."
    ),
    ".bgeo .geo .sc .bgeo.gz .nvdb .f3d": "Save it from Houdini as .ply or .vdb.",
    ".dcm .dicom .ima": "Convert the series to NIfTI, with dcm2niix or 3D Slicer.",
    ".mha .mhd .hdr .img .mgz .mnc .gipl": "Save it as NIfTI or NRRD, with 3D Slicer or SimpleITK.",
    ".czi .nd2 .lif .lsm .ims .oib .oif .zarr .n5 .mrc .png .jpg .jpeg .bmp": (
        "Open it in Fiji, and save the stack as TIFF."
    ),
    ".h5 .hdf5 .mat .nc": "Load the array in Python, and pass it to kvf_engine.volume_sequence.",
    ".vti .vtr .vts .vtm .pvtu .pvtp .vtkhdf .xdmf .xmf .foam .case .e .exo .cgns": (
        "Extract the surface or a contour in ParaView, and save it as .vtp files."
    ),
    ".msh .mesh .inp .med .bdf .nas": "Convert it to .vtu with meshio.",
    ".xls .xlsx .ods .numbers": "Save the sheet as .csv.",
    ".las .laz .e57 .pcd": "Save the points from CloudCompare as .ply.",
    ".zip .7z .rar .tar .tar.gz .bz2": "Unpack it first.",
    ".ply .obj .stl .off .vtk .vtu .vtp .bobj.gz": "Give it as meshes.",
    ".pvd .series": "Give the name of that list itself.",
    ".vdb .npy .tif .tiff .nii .nii.gz .nrrd .nhdr": "Give it as volumes.",
}
_WAY_OF = {suffix: way for suffixes, way in _WAYS.items() for suffix in suffixes.split()}


def way_in(path: Path, suffixes: Collection[str]) -> str:
    """The end of a message about a file whose suffix is not among these."""
    usual = "Unpack it first." if path.suffix.lower() == ".gz" else "Convert it to one of those."
    way = _WAY_OF.get(suffix_of(path), usual)
    return f"its name must end in one of {', '.join(suffixes)}. {way}"


def library(module: str, extra: str) -> Any:
    """A reader's library, which Blender's extension does not carry."""
    try:
        return import_module(module)
    except ImportError:
        raise FormatError(
            f'that needs {module.partition(".")[0]}: pip install "kvf-engine[{extra}]". For '
            "Blender, run kvf track on the scene there, and use Import Result."
        ) from None
