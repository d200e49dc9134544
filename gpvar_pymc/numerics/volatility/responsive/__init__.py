"""Responsive volatility, in which h_jt = x_jt + g_t + sum_k beta_jk z_kt.

``signals`` defines z. ``slopes`` updates beta, and ``factor`` updates g and its AR(1). Both take
either of step 2's likelihoods.
"""
