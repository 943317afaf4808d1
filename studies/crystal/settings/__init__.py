"""The sections of a crystal case that belong to its models."""
