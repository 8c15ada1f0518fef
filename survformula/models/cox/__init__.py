"""Cox's proportional hazards model."""

__all__: list[str] = []
