"""The keys that choose how each model is solved. These modules import no solver."""
