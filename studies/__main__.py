"""`python -m studies` is the `scalebridge` command."""

from studies.cli import main

main()
