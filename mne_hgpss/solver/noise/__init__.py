"""From frames of samples to temporal modes, each with the noise that it holds."""
