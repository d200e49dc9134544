"""The arithmetic of errors that are a Dirichlet-process mixture of normals."""
