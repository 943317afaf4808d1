"""Draw the image of the bundled case `mesostructure`: black aggregates in grey mortar.

White is empty: a notch and an air void. Lengths are in millimetres.
"""

from pathlib import Path

import numpy as np
import shapely
from PIL import Image, ImageDraw

IMAGE = Path(__file__).parents[1] / "studies" / "cases" / "mesostructure.png"
WIDTH, HEIGHT, PIXEL = 70, 60, 0.25
#: The least mortar around an aggregate.
COVER = 2.5


def aggregates(empty: shapely.Geometry, seed: int = 1) -> list[shapely.Polygon]:
    """Convex grains, placed at random from the largest down wherever they fit."""
    random, room, grains = np.random.default_rng(seed), shapely.box(0, 0, WIDTH, HEIGHT) - empty, []
    for radius in np.linspace(8, 3, 3000):
        angles = (np.arange(8) + random.uniform(0, 0.9, 8)) * np.pi / 4
        arms = radius * random.uniform(0.7, 1, (8, 1)) * np.c_[np.cos(angles), np.sin(angles)]
        grain = shapely.multipoints(random.uniform(0, (WIDTH, HEIGHT)) + arms).convex_hull
        if room.contains(grain.buffer(COVER)):
            room -= grain
            grains.append(grain)
    return grains


def draw() -> Image.Image:
    empty = [shapely.box(0, 28.5, 12, 31.5), shapely.Point(47, 35).buffer(2.6)]
    image = Image.new("L", (round(WIDTH / PIXEL), round(HEIGHT / PIXEL)), 128)
    for polygons, grey in ((aggregates(shapely.union_all(empty)), 0), (empty, 255)):
        for polygon in polygons:
            corners = [(x / PIXEL, (HEIGHT - y) / PIXEL) for x, y in polygon.exterior.coords]
            ImageDraw.Draw(image).polygon(corners, fill=grey)
    return image


if __name__ == "__main__":
    draw().save(IMAGE, optimize=True)
