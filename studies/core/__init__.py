"""A dislocation in an FCC metal splits into partials: all atoms, QC and Peierls-Nabarro."""
