"""What in a recording is not the brain: large swings, dead channels and the eyes."""
