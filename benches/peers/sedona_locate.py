"""SedonaDB's spatial join from CSV to CSV, on all cores. It writes only the pairs, in any order.

usage: sedona_locate.py MAP.csv POINTS.csv PAIRS.csv
"""

import sys

import sedonadb  # type: ignore

map_file, points_file, output = sys.argv[1:]
database = sedonadb.connect()
for table, file in (("features", map_file), ("points", points_file)):
    database.sql(
        f"CREATE EXTERNAL TABLE {table} STORED AS CSV LOCATION '{file}' "
        "OPTIONS ('format.has_header' 'true')"
    ).execute()
database.sql(f"""
    COPY (
        SELECT p.id AS point, f.id AS feature
        FROM (SELECT id, ST_GeomFromText(wkt) AS shape FROM features) f
        JOIN (SELECT id, ST_Point(x, y) AS shape FROM points) p ON ST_Intersects(f.shape, p.shape)
    ) TO '{output}' STORED AS CSV OPTIONS ('format.has_header' 'true')
""").execute()
