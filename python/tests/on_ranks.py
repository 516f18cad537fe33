"""What `test_mpi.py` starts under mpirun, with the name of one of these functions."""

import sys
import warnings

import cgmgeo
import numpy as np
import pyarrow as pa
import pytest
import shapely
from cases import CASES, inputs, rows_of, wkb_of
from mpi4py import MPI

WORLD = MPI.COMM_WORLD
INPUTS = inputs()


def share(whole, comm, cuts):
    ends = [round(cut * len(whole)) for cut in (0, *cuts, 1)]
    return whole[ends[comm.rank] : ends[comm.rank + 1]]


def joined(comm, own):
    return own if own is None else sum(comm.allgather(own), [])


def same(comm, found, expected):
    assert joined(comm, rows_of(pa.table(found))) == rows_of(pa.table(expected))


def jobs():
    pair = WORLD.Split(WORLD.rank == 1, -WORLD.rank)
    for comm, cuts in [(WORLD, (0.2, 0.9)), (WORLD, (0, 1)), (pair, (0.5,)[: pair.size - 1])]:
        for job, names, keywords, _ in CASES:
            function, wholes = getattr(cgmgeo, job), [INPUTS[name] for name in names.split()]
            found = function(*(share(one, comm, cuts) for one in wholes), **keywords, comm=comm)
            expected = function(*wholes, **keywords, ranks=1)
            same(comm, found, expected)
            assert joined(comm, wkb_of(found)) == wkb_of(expected), job


def files_and_indexes():
    tiles, cuts = INPUTS["tiles"], (0.1, 0.3)
    points = np.random.default_rng(1).integers(0, 160, (40_000, 2)) / 4
    if WORLD.rank == 0:
        np.save("points.npy", points)
    WORLD.barrier()
    own, expected = share(tiles, WORLD, cuts), cgmgeo.locate(tiles, points)
    same(WORLD, cgmgeo.locate(own, "points.npy", memory="2M", comm=WORLD), expected)
    for algorithm in ("replicated", "spread"):
        index = cgmgeo.MapIndex(own, algorithm=algorithm, comm=WORLD)
        same(WORLD, index.locate(share(points, WORLD, cuts)), expected)
    found = cgmgeo.locate(own, share(points, WORLD, cuts), comm=WORLD)
    same(WORLD, found, expected)
    assert len(expected) > len(points)
    if WORLD.rank == 1:
        assert np.array_equal(shapely.get_coordinates(found.geometry), points[found.point])
    odd = [shapely.Point(1, 2, 3), None, shapely.Point(), shapely.Point(-4, -5)]
    found = cgmgeo.locate(own, odd, first=True, skip_invalid=True, comm=WORLD)
    if WORLD.rank == 1:
        assert list(found.geometry) == [odd[0], None, None, odd[3]]
    closed = np.vstack([INPUTS["ring"], INPUTS["ring"][:1]])
    same(
        WORLD,
        cgmgeo.crossings(share(closed, WORLD, (0.5, 0.96)), comm=WORLD),
        cgmgeo.crossings(closed),
    )
    made = cgmgeo.generate("points", 300_000, comm=WORLD)
    assert np.array_equal(
        np.concatenate(WORLD.allgather(made.x)), cgmgeo.generate("points", 300_000).x
    )


def errors():
    good, frame = INPUTS["points"], INPUTS["places"]
    cases = [
        (good, np.vstack([good[:5], [np.nan, 0]]), {}, ValueError, "'points': row 305"),
        (good, "absent.csv", {}, ValueError, "differ in 'points'"),
        (good, None, {}, TypeError, "on rank 1: argument 'points'"),
        (good, np.zeros((4, 3)), {}, ValueError, "2 columns, and rank 1 an array of 3"),
        (good, frame, {}, ValueError, "rank 1 a table"),
        (good, good, {"skip_invalid": WORLD.rank == 1}, ValueError, "differ in 'skip_invalid'"),
        (good, good, {"typo": 1} if WORLD.rank == 1 else {}, TypeError, "typo"),
        (frame, frame.to_crs(3857), {}, ValueError, "its share on rank 1"),
        (frame, frame.drop(columns="v"), {"keep": "tag"}, ValueError, "has the columns"),
    ]
    for usual, odd, keywords, kind, cause in cases:
        with pytest.raises(kind, match=cause):
            cgmgeo.delaunay(odd if WORLD.rank == 1 else usual, **keywords, comm=WORLD)
    with pytest.raises(ValueError, match="on rank 1: k must"):
        cgmgeo.NearestIndex(good, k=abs(WORLD.rank - 1), comm=WORLD)
    with pytest.raises(TypeError, match="on rank 0"):
        cgmgeo.generate("points" if WORLD.rank else None, 10, comm=WORLD)
    with warnings.catch_warnings(), pytest.raises(cgmgeo.CgmgeoWarning):
        warnings.simplefilter("error")
        cgmgeo.locate(INPUTS["ring"], np.ones((3, 3)), comm=WORLD)
    for whole in (INPUTS["segments"], INPUTS["roads"]):
        same(
            WORLD,
            cgmgeo.crossings(whole if WORLD.rank == 1 else [], comm=WORLD),
            cgmgeo.crossings(whole),
        )


def large():
    """Rank 1's rows need 2.2 GB of a column that rank 0 has."""
    count, length = 11 if WORLD.rank == 0 else 0, 200_000_000
    left = np.arange(count)
    shapes = pa.array(shapely.to_wkb(shapely.box(left, 0, left + 1, 1)), pa.binary())
    blobs = pa.array((bytes([nth]) * length for nth in left), pa.large_binary())
    points = np.c_[
        np.arange(11 if WORLD.rank == 1 else 0) + 0.5, np.full(11 if WORLD.rank == 1 else 0, 0.5)
    ]
    table = pa.table({"geometry": shapes, "blob": blobs})
    found = cgmgeo.locate(table, points, id="blob", algorithm="spread", memory="20G", comm=WORLD)
    assert len(found) == len(points)
    for nth, blob in enumerate(pa.table(found)["blob"]):
        assert blob.as_py() == bytes([nth]) * length


warnings.simplefilter("ignore", cgmgeo.CgmgeoWarning)
globals()[sys.argv[1]]()
print("checked")
