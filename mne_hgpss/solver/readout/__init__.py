"""What is read off the frames' posteriors: currents, probabilities, sources and Γ."""
