"""qc-zz through nucleation and a long glide, in crystals of ever more atoms.

    python benchmarks/pileup_giant.py [--columns 2048,32768]

32768 columns are 1,024 times the paper's atoms. Phase A keeps a width of 800 spacings, so that
each dislocation glides 375 and the work that there is to do stays the same.
"""

import argparse
import resource
import time

from solvers.runtime import MPI
from studies.pileup.case import PileupCase
from studies.pileup.definition import STUDY


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--columns", default="2048,32768")
    for columns in map(int, parser.parse_args().columns.split(",")):
        case = PileupCase(
            specimen={"columns": columns, "rows": columns // 2, "phase_a_fraction": 800 / columns},
            loading={"shear": 0.006, "steps": 12},
            source={"half_width": 25},
        )
        print(f"{columns * columns // 2:,} atoms\n{'tau/mu':>8}{'DOFs':>8}{'seconds':>9}  x/a0")
        simulation = STUDY.start(case, "qc-zz", STUDY.calibrate(case), MPI.COMM_WORLD)
        while not simulation.finished:
            began = time.perf_counter()
            step = simulation.advance()
            seconds, found = time.perf_counter() - began, step.records["dislocations"]["x"].round(1)
            print(
                f"{step.row['shear']:8.4f}{step.row['dofs']:8}{seconds:9.2f}  {found}", flush=True
            )
        print(
            f"Peak memory so far: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB"
        )


if __name__ == "__main__":
    main()
