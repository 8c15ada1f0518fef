"""R's number and table formatting, as text, HTML, LaTeX and Markdown."""

__all__: list[str] = []
