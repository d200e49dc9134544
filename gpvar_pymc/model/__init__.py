"""PyTensor Ops, distributions and the PyMC model."""
