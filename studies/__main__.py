"""The `scalebridge` command, which `python -m studies` is too."""

from studies.hiding import refuse_hidden


def main() -> None:
    refuse_hidden(command=True)
    from studies.runner import cli

    cli.main()


if __name__ == "__main__":
    main()
