"""`python -m studies` is the `scalebridge` command."""

from studies.runner.cli import main

main()
