"""The Cox model of R's glmnet: a path of elastic-net fits, and its cross-validation."""
