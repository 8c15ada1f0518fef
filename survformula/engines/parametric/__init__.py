"""Location-scale regression on censored data: y = x'β + offset + sigma·Z, for a known law of Z."""
