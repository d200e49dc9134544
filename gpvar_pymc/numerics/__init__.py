"""The arithmetic of the model, in NumPy, SciPy and numba. Nothing here knows PyMC."""
