"""Write mesh.inp and centres.csv. The study reads those files, and never runs this.

The plate is two squares side by side, each with a hole in its middle and rings of elements around.
"""

from itertools import product
from pathlib import Path

import numpy as np

SIDE, RADIUS = 150.0, 25.0  # mm
PER_SIDE, RINGS = 10, 6  # elements
GROWTH = 1.4  # from ring to ring, which keeps the elements at the hole about square


def square():
    """The corners of each element of one square, anticlockwise, about the hole's centre."""
    side = SIDE / 2 * (1 + 1j * np.linspace(-1, 1, PER_SIDE, endpoint=False))
    outline = np.concatenate([side * 1j**turn for turn in range(4)])
    hole = RADIUS * np.exp(2j * np.pi * (np.arange(len(outline)) / len(outline) - 1 / 8))
    shares = (GROWTH ** np.arange(RINGS + 1) - 1) / (GROWTH**RINGS - 1)
    grid = hole + shares[:, None] * (outline - hole)
    return np.array(
        [
            [grid[i, j - 1], grid[i + 1, j - 1], grid[i + 1, j], grid[i, j]]
            for i, j in product(range(RINGS), range(len(outline)))
        ]
    )


def main():
    corners = np.concatenate([square() + SIDE / 2, square() + 3 * SIDE / 2]).round(4) + 0
    nodes, elements = np.unique(corners, return_inverse=True)
    lines = ["** Written by mesh.py.", "*NODE, NSET=ALL"]
    lines += [f"{k}, {node.real}, {node.imag}" for k, node in enumerate(nodes, 1)]
    lines += ["*ELEMENT, TYPE=CPS4, ELSET=PLATE"]
    for k, element in enumerate(elements.reshape(-1, 4) + 1, 1):
        lines.append(", ".join(map(str, [k, *element])))
    pulled, on_edge = nodes.real == 2 * SIDE, abs(nodes.imag) == SIDE / 2
    for name, chosen in {
        "HELD": nodes.real == 0,
        "ANCHOR": nodes == 0,
        "PULLED": pulled & ~on_edge,
        "CORNERS": pulled & on_edge,
    }.items():
        lines += [f"*NSET, NSET={name}", ", ".join(map(str, np.flatnonzero(chosen) + 1))]
    centres = ["x,y", *(f"{c.real:.2f},{c.imag:.2f}" for c in corners.mean(axis=1))]
    for name, text in ("mesh.inp", lines), ("centres.csv", centres):
        Path(__file__).with_name(name).write_text("\n".join(text) + "\n")


if __name__ == "__main__":
    main()
