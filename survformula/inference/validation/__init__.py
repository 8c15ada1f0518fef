"""How well a model predicts: scores, calibration, resampling, and checks of its assumptions."""
