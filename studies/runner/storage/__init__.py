"""The files of a results folder: where they are, and how each is written and read."""
