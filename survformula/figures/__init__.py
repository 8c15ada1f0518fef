"""The figures of survminer, ggsurvfit and ggfortify, as plotnine's plots."""
