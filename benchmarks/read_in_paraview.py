"""Open every model's series of some results folders with ParaView's own reader.

    pvpython benchmarks/read_in_paraview.py DIR...

This runs in ParaView's Python, not in the project's. Every frame on disk must be a time of the
series, and have cells, a displacement to warp by, and the same finite fields as the first.
"""

import sys
from pathlib import Path

import numpy as np
from paraview import servermanager, simple
from vtkmodules.util.numpy_support import vtk_to_numpy


def fields_at(reader: object, time: float) -> dict[str, int]:
    """The number of components of each field."""
    simple.UpdatePipeline(time, reader)
    mesh = servermanager.Fetch(reader)
    if not mesh.GetNumberOfCells():
        raise ValueError(f"step {time:g} has no cells")
    arrays = [
        data.GetArray(index)
        for data in (mesh.GetPointData(), mesh.GetCellData())
        for index in range(data.GetNumberOfArrays())
    ]
    if not all(np.isfinite(vtk_to_numpy(array)).all() for array in arrays):
        raise ValueError(f"step {time:g} has a field that is not finite")
    return {array.GetName(): array.GetNumberOfComponents() for array in arrays}


def check(series: Path) -> str:
    reader = simple.PVDReader(FileName=str(series))
    times = np.atleast_1d(reader.TimestepValues[:]).tolist()
    if times != sorted(int(frame.stem) for frame in series.parent.glob("frames/*.vtu")):
        raise ValueError(f"{series} does not list the frames on disk")
    first, *later = (fields_at(reader, time) for time in times)
    if first.get("displacement") != 3 or any(fields != first for fields in later):
        raise ValueError(f"{series} lacks fields in some steps")
    return f"{series}: {len(times)} steps of {', '.join(first)}"


if __name__ == "__main__":
    for folder in sys.argv[1:]:
        for path in sorted(Path(folder).glob("*/fields.pvd")):
            print(check(path))
