"""When the largest force on a path is a peak, and how well it is known."""

#: The share of the peak force that a step over the peak may miss.
PEAK_TOLERANCE = 0.002
#: Near its top the force may be ragged. Short of the end, it must have fallen to this share.
PAST_THE_PEAK = 0.9
#: A specimen is broken through once its force has fallen to this share.
BROKEN_THROUGH = 1e-4


def peak_force(largest: float, lowest_since: float, ended: bool) -> float | None:
    """The `largest` force, if the path has left it behind."""
    return largest if lowest_since < (1 if ended else PAST_THE_PEAK) * largest else None
