"""Give each element of the fine mesh the stresses of the nearest point of the coarse one."""

from pathlib import Path

heading, *rows = filter(str.strip, Path("coarse.dat").read_text().splitlines())
nearest = map(int, Path("nearest.txt").read_text().split())
lines = [f"{element} {rows[row].split(maxsplit=1)[1]}" for element, row in enumerate(nearest, 1)]
Path("plate.dat").write_text("\n".join([heading, *lines]) + "\n")
