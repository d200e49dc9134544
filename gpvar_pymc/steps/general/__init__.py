"""The steps that need no derivation, since they read their target from the model's graph.

They update whatever no part has brought a step for. ``mixing`` takes an error law's mixing
variables, ``joint`` takes h together with its parameters, ``nuts`` any other continuous variable,
and ``integers`` a date. ``choice`` hands the variables out to them, and ``user`` runs a step that
the user wrote.
"""
