"""survminer's `ggsurvplot`: curves, with tables of counts under them."""
