"""Competing risks: cumulative incidence, Gray's test and Fine-Gray regression."""
