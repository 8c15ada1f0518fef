"""Penalised likelihoods: smoothing splines, ridge terms and random effects."""
