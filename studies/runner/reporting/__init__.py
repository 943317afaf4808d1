"""Show stored results: in a terminal, in a notebook and as report.html."""
