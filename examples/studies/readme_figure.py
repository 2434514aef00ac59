"""The README's picture: a simulated crossing behind stars, and its fit.

python examples/studies/readme_figure.py docs/figures/overview.png
"""

import io
import sys

from PIL import Image

import bayesdisk as bd

WIDTH = 900  # pixels, of the left column


def picture(figure, width=None, height=None):
    """Return a figure as an image of this `width`, or else of this `height`, in pixels."""
    content = io.BytesIO()
    figure.savefig(content, format="png", dpi=200, bbox_inches="tight")
    image = Image.open(content).convert("RGB")
    scale = width / image.width if width else height / image.height
    size = (round(scale * image.width), round(scale * image.height))
    return image.resize(size, Image.Resampling.LANCZOS)


def two_panels(figure):
    """Remove the closer look and the legend, which would be too small to read."""
    wide, close, curves = figure.axes
    curves.set_position(close.get_position())
    for part in (close, *figure.legends):
        part.remove()
    wide.set_title("caustics, and the disk's half-light contours", size=10)
    curves.set_title("light curves", size=10)
    return figure


def main(path):
    stars = bd.StarField.of_system("Q2237+0305", "A")
    event = bd.simulate(mu=0.6, phi_c=0.8, a_s=0.7, lens=stars, seed=1)
    result = bd.sample(bd.Model(event, redshift=1.695), seed=1, compare=False)

    lens = picture(two_panels(event.figure()), WIDTH)
    disk = picture(result.figure("map"), WIDTH)
    corner_figure = result.corner(["mu", "phi_c", "a_s"], truths=event.truth)
    corner = picture(corner_figure, height=lens.height + disk.height + 20)

    sheet = Image.new("RGB", (WIDTH + 30 + corner.width, corner.height), "white")
    sheet.paste(lens, (0, 0))
    sheet.paste(disk, (0, lens.height + 20))
    sheet.paste(corner, (WIDTH + 30, 0))
    sheet.save(path, optimize=True)


if __name__ == "__main__":
    main(sys.argv[1])
