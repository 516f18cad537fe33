"""Point location with prepared GEOS polygons, under an STR tree if there are several.

usage: geos_locate.py MAP POINTS.npy FEATURES.npy
"""

import sys
from pathlib import Path

import numpy as np
import shapely  # type: ignore

BLOCK = 1 << 16

map_file, points_file, output = sys.argv[1:]
if map_file.endswith(".npy"):
    features = np.array([shapely.polygons(np.load(map_file))])
else:
    features = shapely.from_wkt(Path(map_file).read_text().splitlines())
shapely.prepare(features)
points = np.load(points_file)
if len(features) == 1:
    lowest = shapely.intersects_xy(features[0], points[:, 0], points[:, 1]).astype(np.int64) - 1
else:
    tree, lowest = shapely.STRtree(features), np.full(len(points), len(features))
    for start in range(0, len(points), BLOCK):
        block = points[start : start + BLOCK]
        point, feature = tree.query(shapely.points(block))
        covers = shapely.intersects_xy(features[feature], block[point, 0], block[point, 1])
        np.minimum.at(lowest, start + point[covers], feature[covers])
    lowest[lowest == len(features)] = -1
np.save(output, lowest)
