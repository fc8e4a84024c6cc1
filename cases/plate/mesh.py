"""Write the two meshes, centres.csv and nearest.txt. The study reads those, and never runs this.

The plate is two squares side by side, each with a hole in its middle and rings of elements around.
The coarse mesh has one element for four, on the same nodes, so that one thickness serves both.
"""

from itertools import product
from pathlib import Path

import numpy as np

SIDE, RADIUS = 150.0, 25.0  # mm
PER_SIDE, RINGS = 10, 6  # elements
GROWTH = 1.4  # from ring to ring, which keeps the elements at the hole about square


def plate(step=1):
    """The corners of each element, anticlockwise."""
    side = SIDE / 2 * (1 + 1j * np.linspace(-1, 1, PER_SIDE, endpoint=False))
    outline = np.concatenate([side * 1j**turn for turn in range(4)])
    hole = RADIUS * np.exp(2j * np.pi * (np.arange(len(outline)) / len(outline) - 1 / 8))
    shares = (GROWTH ** np.arange(RINGS + 1) - 1) / (GROWTH**RINGS - 1)
    grid = (hole + shares[:, None] * (outline - hole))[::step, ::step]
    square = np.array(
        [
            [grid[i, j - 1], grid[i + 1, j - 1], grid[i + 1, j], grid[i, j]]
            for i, j in product(range(len(grid) - 1), range(grid.shape[1]))
        ]
    )
    return np.concatenate([square + SIDE / 2, square + 3 * SIDE / 2]).round(4) + 0


def mesh(nodes, corners):
    lines = ["** Written by mesh.py.", "*NODE, NSET=ALL"]
    lines += [f"{k}, {node.real}, {node.imag}" for k, node in enumerate(nodes, 1)]
    lines += ["*ELEMENT, TYPE=CPS4, ELSET=PLATE"]
    for k, element in enumerate(np.searchsorted(nodes, corners) + 1, 1):
        lines.append(", ".join(map(str, [k, *element])))
    used, on_edge = np.isin(nodes, corners), abs(nodes.imag) == SIDE / 2
    pulled = used & (nodes.real == 2 * SIDE)
    for name, chosen in {
        "HELD": used & (nodes.real == 0),
        "ANCHOR": nodes == min(nodes[used], key=abs),
        "PULLED": pulled & ~on_edge,
        "CORNERS": pulled & on_edge,
    }.items():
        lines += [f"*NSET, NSET={name}", ", ".join(map(str, np.flatnonzero(chosen) + 1))]
    return lines


def nearest_rows(centres, coarse):
    """Of CalculiX's table, which has two layers of four integration points for each element."""
    eta, xi = np.array(list(product([-1, 1], repeat=2))).T[:, :, None] / np.sqrt(3)
    shapes = (1 + xi * [-1, 1, 1, -1]) * (1 + eta * [-1, -1, 1, 1]) / 4
    element, point = np.divmod(abs(centres[:, None] - (coarse @ shapes.T).ravel()).argmin(1), 4)
    return 8 * element + point


def main():
    fine, coarse = plate(), plate(step=2)
    nodes, centres = np.unique(fine), fine.mean(axis=1)
    for name, lines in {
        "mesh.inp": mesh(nodes, fine),
        "coarse_mesh.inp": mesh(nodes, coarse),
        "centres.csv": ["x,y", *(f"{c.real:.2f},{c.imag:.2f}" for c in centres)],
        "nearest.txt": map(str, nearest_rows(centres, coarse)),
    }.items():
        Path(__file__).with_name(name).write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
