"""Progress bars for work that can run long."""

__all__: list[str] = []
