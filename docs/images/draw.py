"""Redraw the gallery's images from the code in plots.md: `python docs/images/draw.py`."""

import io
import re
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

FOLDER = Path(__file__).parent
BLOCK_AND_IMAGE = re.compile(r"^```python\n(.*?)^```\n(?:\n!\[.*?\]\(images/(.*?)\))?", re.M | re.S)


def save(path):
    """The current figure, in few enough colours to keep the file small."""
    image = io.BytesIO()
    plt.savefig(image, dpi=100)
    picture = Image.open(image).convert("RGB")
    picture.quantize(128, Image.Quantize.FASTOCTREE).save(path, optimize=True)


if __name__ == "__main__":
    plt.switch_backend("agg")
    variables = {"__name__": "gallery"}
    for code, name in BLOCK_AND_IMAGE.findall((FOLDER.parent / "plots.md").read_text("utf-8")):
        exec(code, variables)
        if name:
            save(FOLDER / name)
        plt.close("all")
