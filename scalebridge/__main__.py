"""`python -m scalebridge` is the `scalebridge` command."""

from studies.__main__ import main

main()
