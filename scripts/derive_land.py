"""Derive the status page's map from Natural Earth's land outlines (public domain), in the npm package world-atlas.

npm pack world-atlas@2.0.2 && tar xzf world-atlas-2.0.2.tgz
python scripts/derive_land.py package/land-50m.json
"""

import json
import sys
from pathlib import Path

import numpy as np

TARGET = Path(__file__).parents[1] / "app/coerr/api/status/static/land.js"
STEPS_PER_DEGREE = 10
TOLERANCE = 0.13  # degrees that a simplified coast may lie from the real one
SMALLEST_ISLAND = 0.12  # square degrees
ANTARCTICA = -60
HEADER = f"""\
// Land outlines from Natural Earth (public domain), written by scripts/derive_land.py.
// An SVG path in which x is longitude and y is latitude southwards.

export const STEPS_PER_DEGREE = {STEPS_PER_DEGREE};
"""


def rings(topology: dict) -> list[np.ndarray]:
    """Every outline as rows of longitude and latitude. One that crosses longitude 180 runs on past it."""
    scale, shift = (np.array(topology["transform"][name]) for name in ("scale", "translate"))
    arcs = [np.cumsum(arc, axis=0) * scale + shift for arc in topology["arcs"]]
    found = []
    for polygon in topology["objects"]["land"]["geometries"][0]["arcs"]:
        for ring in polygon:
            points = np.concatenate([arcs[index] if index >= 0 else arcs[~index][::-1] for index in ring])
            found.append(np.column_stack([np.unwrap(points[:, 0], period=360), points[:, 1]]))
    return found


def area(ring: np.ndarray) -> float:
    x, y = ring.T
    return abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2


def simplified(line: np.ndarray) -> np.ndarray:
    """Douglas and Peucker's algorithm."""
    chord, offsets = line[-1] - line[0], line - line[0]
    along = np.clip(offsets @ chord / (chord @ chord or 1), 0, 1)
    distances = np.linalg.norm(offsets - along[:, None] * chord, axis=1)
    farthest = int(distances.argmax())
    if distances[farthest] <= TOLERANCE:
        return line[[0, -1]]
    return np.concatenate([simplified(line[: farthest + 1])[:-1], simplified(line[farthest:])])


def as_path(ring: np.ndarray) -> str:
    points = np.rint(ring[:-1] * [STEPS_PER_DEGREE, -STEPS_PER_DEGREE]).astype(int)
    steps = " ".join(f"{x} {y}" for x, y in np.diff(points, axis=0) if x or y)
    return f"M{points[0, 0]} {points[0, 1]}l{steps}z".replace(" -", "-")


def main() -> None:
    outlines = rings(json.loads(Path(sys.argv[1]).read_text()))
    kept = [simplified(ring) for ring in outlines if ring[:, 1].max() > ANTARCTICA and area(ring) >= SMALLEST_ISLAND]
    path = "".join(as_path(ring) for ring in kept if len(ring) > 3)
    TARGET.write_text(f'{HEADER}export const LAND = "{path}";\n')


if __name__ == "__main__":
    main()
