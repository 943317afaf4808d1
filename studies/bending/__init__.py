"""Three-point bending of a quasi-brittle beam: damage lattice, extended QC and FE-CZ."""
