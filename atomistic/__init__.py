"""."""

import solvers.runtime  # noqa: F401  (must load before the libraries used here)
