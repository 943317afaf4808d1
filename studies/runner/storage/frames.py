"""A model's ParaView series: one .vtu file a frame, whatever the number of ranks."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING
from xml.etree import ElementTree

import numpy as np

from solvers.errors import InputError
from solvers.fields import Fields
from studies.runner.storage import layout
from studies.runner.storage.files import as_bytes

if TYPE_CHECKING:
    import pyvista

    from solvers.runtime import Comm

_CELL_TYPES = {
    1: "VERTEX",
    2: "LINE",
    3: "TRIANGLE",
    4: "TETRA",
    6: "QUADRATIC_TRIANGLE",
    10: "QUADRATIC_TETRA",
}


def sections(piece: Fields, comm: Comm) -> list[bytes]:
    """This rank's part of each section of a frame: of the XML, and of the data after it.

    A .vtu file may have many pieces, which its readers join. So each rank has VTK write its own,
    and shifts the offsets of its arrays past the data of the ranks before it. Collective.
    """
    if comm.size == 1:
        return [_vtu(_mesh(piece, {}, {}))]
    # A reader takes the type of each array from the first piece.
    data = (piece.point_data, piece.cell_data)
    types = [{name: a.dtype for name, a in kind.items()} for kind in data]
    known = dict(enumerate(comm.allgather(types if len(piece.cells) else None)))
    known = {rank: types for rank, types in known.items() if types}
    head = xml = middle = arrays = tail = b""
    if comm.rank in known:
        common = [
            {name: np.result_type(*(other[kind][name] for other in known.values())) for name in own}
            for kind, own in enumerate(types)
        ]
        head, xml, middle, arrays, tail = _split(_vtu(_mesh(piece, *common)))
    shift = comm.exscan(len(arrays)) or 0
    xml = re.sub(rb'(?<= offset=")\d+', lambda offset: b"%d" % (int(offset[0]) + shift), xml)
    first, last = comm.rank == min(known), comm.rank == max(known)
    return [head * first + xml + middle * last, arrays + tail * last]


def series(frame_steps: Iterable[int]) -> bytes:
    """fields.pvd: a list of the frames, with the step as their time."""
    root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    collection = ElementTree.SubElement(root, "Collection")
    for step in frame_steps:
        file = layout.frame_path(Path(), step).as_posix()
        ElementTree.SubElement(collection, "DataSet", timestep=str(step), part="0", file=file)
    ElementTree.indent(root)
    return ElementTree.tostring(root, xml_declaration=True)


def steps(model_folder: Path) -> list[int]:
    """The steps whose frames are on disk."""
    return [step for step, _ in layout.by_step(model_folder / layout.FRAMES)]


def read(model_folder: Path, step: int) -> pyvista.UnstructuredGrid:
    import pyvista

    path = layout.frame_path(model_folder, step)
    with pyvista.vtk_verbosity("off"):
        mesh = pyvista.UnstructuredGrid(path)
    if not mesh.n_points:
        raise InputError(f"{path} is damaged: it has no points")
    return mesh


def _mesh(
    piece: Fields, point_types: Mapping[str, np.dtype], cell_types: Mapping[str, np.dtype]
) -> pyvista.UnstructuredGrid:
    import pyvista

    cells = {pyvista.CellType[_CELL_TYPES[piece.cells.shape[1]]]: piece.cells.astype(np.int64)}
    mesh = pyvista.UnstructuredGrid(cells, _in_space(piece.points, np.dtype(float)))
    for name, values in piece.point_data.items():
        mesh.point_data[name] = _in_space(values, point_types.get(name))
    for name, values in piece.cell_data.items():
        mesh.cell_data[name] = _in_space(values, cell_types.get(name))
    mesh.GetCells().ConvertToSmallestStorage()
    return mesh


def _in_space(values: np.ndarray, dtype: np.dtype | None) -> np.ndarray:
    """ParaView warps only by vectors of three components."""
    values = np.array(values, dtype, order="C")
    return np.pad(values, ((0, 0), (0, 1))) if values.shape[1:] == (2,) else values


def _vtu(mesh: pyvista.UnstructuredGrid) -> bytes:
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

    # Into memory first: VTK reports a full disk only in its log.
    writer = vtkXMLUnstructuredGridWriter()
    writer.SetInputData(mesh)
    # A tenth of the time of zlib and base64, for a fifth more bytes.
    writer.SetCompressorTypeToLZ4()
    writer.SetCompressionLevel(1)
    writer.SetDataModeToAppended()
    writer.EncodeAppendedDataOff()
    writer.SetHeaderTypeToUInt64()
    writer.WriteToOutputStringOn()
    writer.Write()
    return as_bytes(writer.GetOutputString())


def _split(vtu: bytes) -> list[bytes]:
    """What comes before its piece, the piece, what leads to its arrays, those, and the rest."""
    start, end = vtu.index(b"<Piece "), vtu.index(b"</Piece>") + len(b"</Piece>")
    arrays = vtu.index(b"_", vtu.index(b"<AppendedData ", end)) + 1
    cuts = [0, start, end, arrays, vtu.rindex(b"</AppendedData>"), len(vtu)]
    return [vtu[first:last] for first, last in pairwise(cuts)]
