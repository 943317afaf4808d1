"""The `scalebridge` command with the toy study added, and as lazy in its imports."""

from studies.runner import catalogue, cli

ENTRY = catalogue.Entry("runner.toy:ToyCase", "runner.toy:STUDY")

if __name__ == "__main__":
    catalogue.STUDIES["toy"] = ENTRY
    cli.main()
