"""Our method: optimising the whole motion."""
