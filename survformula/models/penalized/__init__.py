"""Cox and parametric models with pspline, ridge or frailty terms."""
