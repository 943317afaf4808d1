"""From the text that people write to a validated case, and back."""
