"""A bond network of any shape, under any supports and loads."""
