"""What is taken as an input, what is refused, and what a result turns into."""

import copy
import datetime
import decimal
import pickle

import cgmgeo
import geopandas
import numpy as np
import pandas
import polars
import pyarrow as pa
import pytest
import shapely

XY = np.array([[0.0, 0], [8, 1], [3, 3], [1, 9], [7, 7]])
POINTS = shapely.points(XY)
FRAME = geopandas.GeoDataFrame({"x": range(5), "y": 0}, geometry=POINTS, crs=2263)
SQUARE = shapely.box(0, 0, 4, 4)


def unaligned():
    return np.frombuffer(b"." + XY.tobytes(), offset=1).reshape(-1, 2)


FORMS = {
    "lists": XY.tolist(),
    "fortran": np.asfortranarray(XY),
    "strided": np.repeat(XY, 2, axis=0)[::2],
    "reversed": XY[::-1].copy()[::-1],
    "unaligned": unaligned(),
    "big-endian": XY.astype(">f8"),
    "masked": np.ma.masked_array(XY),
    **{kind: XY.astype(kind) for kind in ("f2", "f4", "g", "i1", "i8", "u8")},
    "shapely": POINTS,
    "list of shapely": list(POINTS),
    "multipoint": shapely.multipoints(XY),
    "geoseries": FRAME.geometry,
    "geometry array": FRAME.geometry.array,
    "series": pandas.Series(POINTS),
    "geodataframe": FRAME,
    "renamed": FRAME.rename_geometry("where it is"),
    "dataframe": pandas.DataFrame(XY, columns=["lon", "lat"]),
    "polars": polars.DataFrame({"wkt": shapely.to_wkt(POINTS).tolist()}),
    "chunks": pa.concat_tables(pa.table({"y": [y], "x": [x]}) for x, y in XY),
    "wkb": pa.table(FRAME[["geometry"]].to_arrow()),
    "geoarrow": FRAME[["geometry"]].to_arrow(geometry_encoding="geoarrow"),
    "geoarrow array": FRAME.geometry.to_arrow(geometry_encoding="geoarrow"),
    "chunked array": pa.chunked_array([shapely.to_wkb(POINTS).tolist()]),
}


@pytest.mark.filterwarnings("ignore:.*not row numbers")
@pytest.mark.parametrize("form", FORMS)
def test_points_in_any_form(form):
    for ranks in (1, 3):
        assert list(cgmgeo.hull(FORMS[form], ranks=ranks).point) == [0, 1, 4, 3]
        assert list(cgmgeo.locate(SQUARE, FORMS[form], ranks=ranks).feature) == [0, -1, 0, -1, -1]


@pytest.mark.parametrize("empty", [[], np.empty((0, 2)), FRAME[:0], POINTS[:0]])
def test_no_points(empty):
    found = cgmgeo.locate(SQUARE, empty, ranks=2)
    assert (len(found), found.feature.dtype, len(found.geometry)) == (0, np.int64, 0)
    assert list(found.to_geopandas().columns) == ["point", "feature", "where", "geometry"]


def test_columns_keep_their_types_and_their_text():
    columns = {
        "text": pa.array(["=1+1", "ü\n", None, "", "--keep"], pa.string_view()),
        "kind": pa.array(list("abcab")).dictionary_encode(),
        "small": pa.array([1, None, 3, 4, 5], pa.int8()),
        "real": pa.array([1.5, None, 3, 4, 5], pa.float32()),
        "flag": [True, False, None, True, True],
        "when": pa.array([0, 1, None, 3, 4], pa.timestamp("ms", "Europe/Oslo")),
        "day": [datetime.date(2020, 1, day) for day in range(1, 6)],
        "cost": [decimal.Decimal("1.25")] * 5,
        "items": [[1], [], None, [2, 3], [4]],
        "a,b": [{"p": nth} for nth in range(5)],
    }
    table = pa.table({**columns, "x": XY[:, 0], "y": XY[:, 1]})
    found = cgmgeo.locate(SQUARE, table, keep=list(columns), ranks=2)
    assert pa.table(found).select(list(columns)).to_pylist() == pa.table(columns).to_pylist()
    assert found.small.dtype == np.int8 and found.small.tolist() == [1, None, 3, 4, 5]
    assert np.isnan(found.real[1]) and np.isnat(found.when[2]) and found.text[2] is None
    assert found.flag.tolist() == columns["flag"] and found.cost[0] == columns["cost"][0]
    assert str(found.to_pandas()["when"].dt.tz) == "Europe/Oslo"
    assert "--keep" in found._repr_html_()


def test_only_the_named_columns_of_a_frame_are_converted():
    frame = FRAME.assign(odd=[object()] * 5, other=FRAME.geometry.translate(100))
    assert list(cgmgeo.hull(frame, keep="X")["X"]) == [0, 1, 4, 3]
    assert (cgmgeo.locate(SQUARE, frame, geometry="other").feature == -1).all()
    with pytest.raises(TypeError, match="argument 'points': the column 'odd'"):
        cgmgeo.hull(frame, keep_all=True)
    with pytest.raises(ValueError, match="`absent`.*odd"):
        cgmgeo.hull(frame, keep="absent")


def test_doubles_are_read_in_place():
    from cgmgeo._call import Call
    from cgmgeo._inputs import Argument

    points = XY.copy()
    call = Call(["hull"], [Argument("points", points)], {})
    points[2] = -5
    assert 2 in call.run().point


def test_results_are_not_copied():
    for ranks in (1, 3):
        found = cgmgeo.neighbours(XY, ranks=ranks)
        assert not found.distance.flags.owndata and not found.distance.flags.writeable
        chunk = pa.table(found)["distance"].chunk(0).to_numpy()
        assert np.shares_memory(found.distance, chunk)
    kept = cgmgeo.hull(XY).point
    assert [list(cgmgeo.hull(XY + 1).point), list(kept)] == [[0, 1, 4, 3]] * 2


@pytest.mark.filterwarnings("ignore::cgmgeo.CgmgeoWarning")
@pytest.mark.parametrize("ranks", [1, 2, 5])
def test_packed_rows_unpack_in_every_way(ranks):
    """Boxes overlap and points lie on their sides, in many batches. Some batches must be copied."""
    random = np.random.default_rng(ranks)
    low = random.integers(0, 6, (5, 2))
    high = low + random.integers(1, 4, (5, 2))
    points = random.integers(0, 20, (30_000, 1, 2)) / 2
    points[[7, 15_000]] = np.nan
    covers = ((low <= points) & (points <= high)).all(axis=2)
    holds = ((low < points) & (points < high)).all(axis=2)
    point, feature = np.nonzero(np.c_[covers, ~covers.any(axis=1)])
    feature[feature == 5] = -1
    where = np.select(
        [np.isnan(points[point, 0, 0]), feature < 0, holds[point, feature]],
        ["invalid", "outside", "inside"],
        "boundary",
    )
    expected = {"point": point.tolist(), "feature": feature.tolist(), "where": where.tolist()}
    boxes = shapely.box(*low.T, *high.T)
    found = cgmgeo.locate(boxes, points[:, 0], skip_invalid=True, memory="2M", ranks=ranks)
    assert [line.split()[0] for line in repr(found).splitlines()[1:11]] == list(
        map(str, point[:10])
    )
    for way in (found, pickle.loads(pickle.dumps(found))):
        assert {name: way[name].tolist() for name in way} == expected
        assert pa.table(way).to_pydict() == way.to_pandas().to_dict("list") == expected
        assert pa.table(way).schema.types == [pa.int64(), pa.int64(), pa.large_string()]
    first = cgmgeo.locate(boxes, points[:, 0], skip_invalid=True, first=True, ranks=ranks)
    kept = np.r_[True, np.diff(point) > 0]
    assert [first[name].tolist() for name in first] == [
        column[kept].tolist() for column in (point, feature, where)
    ]


def test_a_negative_zero_is_read_as_zero():
    found = cgmgeo.locate(SQUARE, [[-0.0, 1], [2, 2]], with_geometry=True)
    assert not np.signbit(shapely.get_coordinates(found.geometry)).any()


def with_row(rows, row, value):
    rows = rows.copy()
    rows[row] = value
    return rows


BAD = [
    (np.zeros(5), ValueError, r"shape \(5,\)"),
    (np.zeros((5, 1)), ValueError, r"shape \(5, 1\)"),
    (np.zeros((5, 7)), ValueError, r"shape \(5, 7\)"),
    ([[0, 0], [1]], ValueError, "differ in length"),
    (XY.astype(complex), TypeError, "complex"),
    (XY.astype(str), TypeError, "<U"),
    (None, TypeError, "NoneType"),
    ({"x": 1}, TypeError, "dict"),
    (with_row(XY, 3, np.nan), ValueError, "row 3"),
    (with_row(XY, 2, np.inf), ValueError, "row 2"),
    (np.ma.masked_equal(XY, 9), ValueError, "row 3"),
    (with_row(XY.astype(int), 4, 2**53 + 1), ValueError, "row 4"),
    (with_row(XY.astype(int), 1, 2**63 - 1), ValueError, "row 1"),
    (shapely.points(with_row(XY, 3, [np.nan, 0])), ValueError, "row 3"),
    (with_row(POINTS, 2, "POINT (0 0)"), TypeError, "row 2"),
    (with_row(POINTS, 1, None), ValueError, "row 1"),
    (pa.table({"x": [1.0, None], "y": [1, 2]}), ValueError, "row 1"),
    (pa.table({"geometry": [b"\x01\x01"]}), ValueError, "row 0"),
    (pa.table({"p": [1], "q": [2]}), ValueError, "cannot tell which"),
    (polars.Series([1.0]), TypeError, "table"),
]


@pytest.mark.parametrize(("points", "kind", "cause"), BAD)
def test_bad_points_name_the_argument_and_the_row(points, kind, cause):
    for ranks in (1, 3):
        with pytest.raises(kind, match=f"argument 'points': .*{cause}"):
            cgmgeo.locate(SQUARE, points, ranks=ranks)


def test_bad_geometries_systems_and_keywords():
    with pytest.raises(ValueError, match="argument 'b': row 1"):
        cgmgeo.overlay(SQUARE, [SQUARE, shapely.LineString(XY)])
    elsewhere = geopandas.GeoSeries([SQUARE], crs=3857)
    for locate in (
        cgmgeo.MapIndex(elsewhere).locate,
        lambda *given, **more: cgmgeo.locate(elsewhere, *given, **more),
    ):
        with pytest.raises(
            ValueError, match="'polygons' is in .*3857.*'points' in .*2263.*`ignore_crs`"
        ):
            locate(FRAME)
        assert len(locate(FRAME, ignore_crs=True)) == 5
    with pytest.raises(ValueError, match="3857.*2263"):
        cgmgeo.locate(elsewhere, pandas.DataFrame(FRAME))
    with pytest.raises(ValueError, match="'k'.*1 or more"):
        cgmgeo.nearest(XY, XY, k=0)
    with pytest.raises(TypeError, match=r"hull\(\) got an unexpected keyword argument 'kepe'"):
        cgmgeo.hull(XY, kepe="x")
    with pytest.raises(ValueError, match="ranks"):
        cgmgeo.hull(XY, ranks=0)
    with pytest.raises(TypeError, match="comm"):
        cgmgeo.hull(XY, comm=4)
    with pytest.raises(ValueError, match="absent.csv"):
        cgmgeo.hull("absent.csv")


def test_skipped_rows_have_no_geometry():
    odd = [None, shapely.Point(), shapely.Point(np.inf, 0), shapely.Point(0, np.nan)]
    for points in [with_row(XY, 1, np.nan), *(with_row(POINTS, 1, point) for point in odd)]:
        found = cgmgeo.locate(SQUARE, points, skip_invalid=True)
        assert found.where[1] == "invalid" and list(found.geometry[:2]) == [POINTS[0], None]


def test_a_foreseen_lack_of_memory():
    with pytest.raises(MemoryError, match="argument 'points'.*`memory`"):
        cgmgeo.delaunay(np.zeros((2_000_000, 2)), memory="40M", ranks=1)
    with pytest.raises(MemoryError, match="`output`"):
        cgmgeo.generate("points", 1e12)


def test_a_late_geometry_notices_a_changed_input():
    points = XY.copy()
    np.save("p.npy", points)
    results = [cgmgeo.hull(points), cgmgeo.locate(SQUARE, points), cgmgeo.hull("p.npy")]
    points += 100
    np.save("p.npy", np.vstack([points, points]))
    for found in results:
        with pytest.raises(RuntimeError, match="changed"):
            _ = found.geometry
    many = np.random.default_rng(0).random((3000, 2))
    swapped = cgmgeo.locate(SQUARE, many)
    many[[1, 2]] = many[[2, 1]]
    with pytest.raises(RuntimeError, match="changed"):
        _ = swapped.geometry
    once = pa.table({"x": XY[:, 0], "y": XY[:, 1]}).to_reader()
    assert len(cgmgeo.hull(once).geometry) == 4


def test_kept_geometries_and_large_keys_stay_what_they_are():
    other = FRAME.assign(other=FRAME.geometry.translate(100))[["other", "geometry"]]
    found = cgmgeo.locate(SQUARE, pa.table(other.to_arrow()), keep="other", geometry="geometry")
    assert "other" in found and list(found.geometry) == list(POINTS)
    named = FRAME.rename_geometry("shape").assign(geometry=list("abcde"))
    assert list(cgmgeo.hull(named, keep_all=True).to_geopandas()["point_geometry"]) == list("abed")
    zones = geopandas.GeoDataFrame({"key": [2**60 + 1]}, geometry=[SQUARE])
    keys = cgmgeo.locate(zones, XY, id=(name for name in ["key"])).to_pandas()["key"]
    assert int(keys[0]) == 2**60 + 1 and keys.isna().sum() == 3


def test_unused_columns_of_any_type_do_no_harm():
    table = {"x": XY[:, 0], "y": XY[:, 1]}
    odd = pandas.DataFrame({**table, "odd": object()}, index=list("vwxyz"))
    assert list(cgmgeo.hull(odd).point) == [0, 1, 4, 3]
    assert cgmgeo.hull(odd.drop(columns="odd"), keep_all=True).columns == ("point", "x", "y")
    assert len(cgmgeo.hull(polars.DataFrame({**table, "v": [None] * 5}))) == 4


def test_only_points_may_be_several_files():
    np.save("p.npy", XY)
    assert len(cgmgeo.locate(SQUARE, ["p.npy", "p.npy"])) == 10
    with pytest.raises(ValueError, match="argument 'polygons': give one file"):
        cgmgeo.locate(["p.npy", "p.npy"], XY)
    with pytest.raises(ValueError, match="'points': row 1: expected one point"):
        cgmgeo.MapIndex(SQUARE).locate([POINTS[0], None])


def test_a_result_can_be_pickled():
    found = pickle.loads(pickle.dumps(cgmgeo.repair(geopandas.GeoSeries([SQUARE], crs=2263))))
    frame = found.to_geopandas()
    assert (list(frame["area"]), frame.crs, list(found)) == ([16], 2263, ["feature", "area"])
    late = cgmgeo.hull(XY)
    with pytest.raises(ValueError, match="before pickling"):
        _ = pickle.loads(pickle.dumps(late)).geometry
    for _ in ("before its geometry is made", "and after"):
        twin = copy.deepcopy(late)
        twin.geometry[0], twin.facts["mine"] = None, 1
        assert late.geometry[0] is not None and "mine" not in late.facts
    empty = pickle.loads(pickle.dumps(cgmgeo.locate(SQUARE, [])))
    assert (len(empty), empty.columns) == (0, ("point", "feature", "where"))


def test_a_column_with_nulls_is_read_only():
    found = cgmgeo.locate(pa.table({"wkt": [SQUARE.wkt], "v": [1.5], "n": [1]}), XY, id_all=True)
    assert np.isnan(found.v[1]) and found.n.mask[1]
    for column, value in [(found.v, 2), (found.n, 2), (found.n, np.ma.masked)]:
        with pytest.raises(ValueError, match="read-only"):
            column[0] = value


def test_a_notebook_gets_a_table_and_a_picture():
    shown = cgmgeo.delaunay(FRAME.assign(label="<b>"), keep="label")._repr_html_()
    assert "<th>a</th>" in shown and "&lt;b&gt;" in shown and "base64,iVBOR" in shown
    assert "<img" not in cgmgeo.crossings(XY, count=True)._repr_html_()
