use super::*;

#[test]
fn polygons() {
    let cases = [
        ("", ""),
        ("POLYGON ((0 0, 4 0, 0 4, 0 0), (1 1, 2 1, 1 2, 1 1))", "F,0 0,4 0,0 4,R,1 1,2 1,1 2"),
        ("polygon((0 0,4 0,0 4))\r\n\r\n# note (\r\nPOINT EMPTY\r\n", "F,0 0,4 0,0 4,F"),
        ("POLYGON ((-0 0, 4 0, 0 0, 0 -0.0))", "F,0 0,4 0,0 0"),
        ("MultiPolygon (EMPTY, ((1 1, 2 2, 1 1)), ((3 3)))", "F,P,1 1,2 2,P,3 3"),
        ("SRID=4326;POLYGON Z ((1 2 3, 4 5 nan, 1 2 9))", "F,1 2,4 5"),
        ("POLYGONZM((1 2 3 4,5 6 7 8))\nPOLYGON ((1 2 3, 4 5 6))", "F,1 2,5 6,F,1 2,4 5"),
        (
            "GEOMETRYCOLLECTION (LINESTRING (7 7, 8 8), GEOMETRYCOLLECTION (POLYGON ((1 1, 2 2))))",
            "F,P,1 1,2 2",
        ),
        ("POLYGON EMPTY\nLINESTRING (0 0, 1 1)", ":2:1: expected polygons, found a LINESTRING"),
        ("POLYGON ((0 0, 1 1", ":1:19: expected `,` or `)`, found the end of the file"),
        ("POLYGON ((0 0,\n1 1))", ":1:15: expected a number, found the end of the line"),
        ("POLYGON ((0 0, 1 1 2 2, 3 3))", ":1:16: expected a coordinate of 2 numbers, found 4"),
        ("POLYGON ((0 0, 1-1, 3 3))", ":1:16: expected a number, found `1-1`"),
        ("POLYGON ((0 0, 1 NaN, 3 3))", ":1:18: `NaN` is not a finite number"),
        ("POLYGON ((0 0, 1e999 0, 3 3))", ":1:16: `1e999` is too large"),
        ("POLYGON (0 0, 1 1)", ":1:10: expected `(` or EMPTY, found `0`"),
        ("POLYGON ((0 0, 1 1)))", ":1:21: found `)` after the geometry"),
        ("\r\rCURVEPOLYGON EMPTY", ":3:1: a CURVEPOLYGON has curves"),
        (
            "\x1b[2J",
            ":1:1: expected a geometry such as POLYGON, LINESTRING or POINT, found `\\u{1b}[2J`",
        ),
    ];
    check(Wanted::Polygons, "wkt", &cases);
}

#[test]
fn edges_and_vertices() {
    let mixed = "LINESTRING (0 0, 1 1, 1 1, 0 0)\nPOLYGON ((2 2, 3 3, 2 2), (4 4, 5 5))\n\
                 GEOMETRYCOLLECTION (MULTIPOINT (8 8, 9 9), MULTILINESTRING ((6 6, 7 7), EMPTY))";
    let edges = "0 0 1 1,1 1 1 1,1 1 0 0,2 2 3 3,3 3 2 2,4 4 5 5,5 5 4 4,6 6 7 7";
    let cases = [
        (mixed, edges),
        ("POINT (1 2)", ":1:1: expected segments, found a POINT"),
        ("LINESTRING (1 2)", ":1:16: a line needs two points"),
    ];
    check(Wanted::Segments, "wkt", &cases);
    let cases = [
        (mixed, "0 0,1 1,1 1,0 0,2 2,3 3,4 4,5 5,8 8,9 9,6 6,7 7"),
        ("MULTIPOINT ((1 2), EMPTY, (3 4))\npoint m(5 6 7)", "1 2,3 4,5 6"),
        ("POINT (1 2, 3 4)", ":1:11: expected `)` after a point"),
    ];
    check(Wanted::Points, "wkt", &cases);
}

#[test]
fn limits() {
    let cases = [
        ("GEOMETRYCOLLECTION(".repeat(10_000), ":1:1235: parentheses are nested more than 64 deep"),
        (format!("MULTIPOINT (1 2, 3 1.{}, 4 5)", "0".repeat(2000)), "1 2,3 1,4 5"),
        (format!("MULTIPOINT (1 2, 3 1.{}, 4 5)", "0".repeat(3000)), ":1:20: `1.000"),
        (format!("POINT (1{}2)", " ".repeat(300_000)), "1 2"),
    ];
    check(Wanted::Points, "wkt", &cases);
}

#[test]
fn in_a_table() {
    let cases = [
        ("id,WKT,name\n1,\"POLYGON ((0 0,\n 1 1))\",\"a (\"\n2,,b\n,,\n", "F,0 0,1 1,F"),
        ("wkt\n\"\"\nPOLYGON ((0 0, 1 1))\n", "F,F,0 0,1 1"),
        ("name\tvalid\twkt\na\tfalse\tPOLYGON ((0 0, 1 1))\n", "F,0 0,1 1"),
        ("n;outline\n1;POLYGON ((0 0, 1 1))\n", "F,0 0,1 1"),
        ("name,outline\na,\nb,\"POLYGON ((0 0, 1 1))\"\n", "F,F,0 0,1 1"),
        ("7,POLYGON ((0 0, 1 1)),a\n", "F,0 0,1 1"),
        ("geometry,wkt\nPOINT (1 2),\"POLYGON ((0 0, 1 1))\"\n", "F,0 0,1 1"),
        ("wkt\n", ""),
        ("\"POLYGN ((0 0, 1 1))\"\n\"POLYGON ((0 0, 1 1))\"\n", ":1:2: expected a geometry"),
        ("a,b\nPOINT (1 2),POINT (3 4)\n", ":2:1: several columns hold WKT"),
        ("x,y\n1,2\n", ":1:1: cannot tell which columns hold the polygons"),
        ("id,wkt\n1,\"POLYGON ((0 0, 1 1))", ":2:24: expected a closing quote"),
    ];
    check(Wanted::Polygons, "csv", &cases);
    let giant = format!("1,\"POLYGON ((0 0,{}1 1))\",a\n", " ".repeat(300_000));
    let headed =
        ["", "id,wkt,name\n", "id,outline,name\n"].map(|header| header.to_owned() + &giant);
    check(Wanted::Polygons, "csv", &headed.map(|table| (table, "F,0 0,1 1")));
    check(Wanted::Points, "csv", &[("id,geom\n1,POINT (1 2)\n", "1 2")]);
    check(Wanted::Segments, "csv", &[("x,y,wkt\n9,9,\"LINESTRING (1 2, 3 4)\"\n", "1 2 3 4")]);
}
