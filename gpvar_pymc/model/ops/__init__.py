"""PyTensor Ops for the sampler's conditional draws, and for the linear maps in the model's density.

Each Op wraps one compiled function of ``numerics``, as ``base`` explains, and treats all M
equations at once. ``processes`` has those of the paper's Gaussian processes, ``curves`` those of
the sparse model, and ``recursions`` those that run along the dates of h.
"""
