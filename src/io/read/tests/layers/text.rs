use super::*;

fn collection(features: &[&str]) -> String {
    format!(r#"{{"type":"FeatureCollection","features":[{}]}}"#, features.join(",\n"))
}

#[test]
fn geojson_is_cut_anywhere_and_in_any_member_order() {
    let features = [
        r#"{"type":"Feature","properties":{"name":"}\\\"{[\u00e9\\"},"geometry":{"type":"Point","coordinates":[1,2]}}"#,
        r#"{"geometry":{"coordinates":[[3,4,9],[5,-0.0]],"type":"MultiPoint"},"properties":{"a":[{}],"name":1.50},"type":"Feature"}"#,
        r#"{"type":"Feature","geometry":null,"properties":{"name":"Zürich"}}"#,
        r#"{"type":"Feature","id":7,"geometry":{"type":"Point","coordinates":[1e-3,8]},"properties":null}"#,
    ];
    let expected = r#"1 2 }\"{[é\,3 4 1.50,5 0 1.50,NaN NaN Zürich,0.001 8 "#;
    let whole = collection(&features);
    let trailed = format!(r#"{},"more":[{}]}}"#, &whole[..whole.len() - 1], features[0]);
    let utf16: Vec<_> =
        format!("\u{feff}{whole}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let sequence = features.map(|feature| format!("\x1e{feature}\r\n")).concat();
    for content in [whole.as_bytes(), trailed.as_bytes(), &utf16, sequence.as_bytes()] {
        check(NAMED, "a.geojson", content, expected);
    }
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.json");
    std::fs::write(&path, &trailed).unwrap();
    for ranks in 4..40 {
        assert_eq!(read_on(ranks, POINTS, &path, "").unwrap(), "1 2,3 4,5 0,0.001 8");
    }
    damage(NAMED, &path, &path, 300);
    check(|c, s| streamed(c, s, "id"), "a.geojsonl", features[3], "0.001 8 7");
    check(
        |c, s| streamed(c, s, "x"),
        "a.json",
        whole,
        "a.json: no column `x`; the columns are `name`, `a`, `id`",
    );
}

#[test]
fn geojson_follows_the_rules_of_wkt() {
    let polygons = r#"{"type":"MultiPolygon","coordinates":[[[[0,0],[9,0],[0,9],[0,0]],[[1,1],[2,1],[1,2]]],[[[5,5],[6,5],[5,6]]]]}"#;
    let line = r#"{"type":"LineString","coordinates":[[0,0],[1,1]]}"#;
    let rings = "F,0 0,9 0,0 9,R,1 1,2 1,1 2,P,5 5,6 5,5 6";
    check(POLYGONS, "a.json", polygons, rings);
    let both = format!(r#"{{"type":"GeometryCollection","geometries":[{line},{polygons}]}}"#);
    check(POLYGONS, "a.json", both, rings);
    check(SEGMENTS, "a.json", line, "0 0 1 1");
    check(
        POLYGONS,
        "a.json",
        collection(&[polygons, line]),
        "a.json:2:1: expected polygons, found a LineString",
    );
    check(POINTS, "a.json", collection(&[]), "");
    check(POINTS, "a.json", collection(&[line, ""]), "a.json:2:1: expected a feature, found `]}`");
    check(
        POINTS,
        "a.json",
        r#"{"type":"Point","coordinates":[1e999,0]}"#,
        "a.json:1:32: `1e999` is too large",
    );
    check(
        POINTS,
        "a.json",
        format!(r#"{{"a":{}"#, "[".repeat(9999)),
        "a.json:1:263: values are nested",
    );
    let crs = r#""crs":{"type":"name","properties":{"name":"urn:ogc:def:crs:EPSG::2263"}}"#;
    check(CRS, "a.json", format!(r#"{{{crs},"features":[]}}"#), "EPSG:2263");
    check(CRS, "a.json", format!(r#"{{"features":[{line}],{crs}}}"#), "EPSG:2263");
}

#[test]
fn hexadecimal_wkb_stands_wherever_wkt_does() {
    let point = "0101000000000000000000F03F0000000000000040";
    let extended = "01010000A0E6100000000000000000084000000000000010400000000000001440";
    let big_endian = "\\x00000003e9401400000000000040180000000000000000000000000000";
    let empty = "0101000000000000000000F87F000000000000F87F";
    check(POINTS, "a.wkb", [point, extended, empty, big_endian].join("\n"), "1 2,3 4,5 6");
    check(NAMED, "a.csv", format!("geom,name\n{extended},a\n\"{point}\",b\n"), "3 4 a,1 2 b");
    check(CRS, "a.csv", format!("id,geom\n1,{extended}\n"), "EPSG:4326");
    let long = format!("0102000000C8000000{}", point[10..].repeat(200));
    check(POINTS, "a.csv", format!("shape;n\n{long};1\n{point};2\n"), &["1 2"; 201].join(","));
    check(SEGMENTS, "a.wkb", point, "a.wkb:1:1: expected segments, found a Point");
    check(
        POINTS,
        "a.wkb",
        "0102000000FFFFFFFF00",
        "a.wkb:1:1: corrupt data: 68719476720 bytes are due",
    );
    check(POINTS, "a.wkb", "010800000000000000", "a.wkb:1:1: a CircularString has curves");
    check(POINTS, "a.wkb", "010700000001000000".repeat(999), "a.wkb:1:1: geometries are nested");
}

#[test]
fn triangles_files_give_vertices_segments_and_a_region() {
    let nodes = "# a box\n7 2 1 1\n1 0 0 .5 1\n2 9 0 .5 1\n\n3 9 9 .5 1 # top\n 4 0 9 .5 1\r\n5 1 1 0 2\n6 4 1 0 2\n7 1 4 0 2\n";
    let segments = "7 0\n1 1 2\n2 2 3\n3 3 4\n4 4 1\n5 5 6\n6 6 7\n7 7 5\n";
    let vertices = "0 0,9 0,9 9,0 9,1 1,4 1,1 4";
    check(POINTS, "a.node", nodes, vertices);
    check(
        POINTS,
        "a.node",
        nodes.replace("7 2", "8 2"),
        "a.node: the header states 8 vertices, and the file has 7",
    );
    check(POINTS, "a.node", nodes.replace("6 4 1", "6 4 y"), "a.node:9:5: expected a number");
    let poly = format!("{nodes}{segments}1\n1 2 2\n");
    check(POINTS, "a.poly", &poly, vertices);
    check(POLYGONS, "a.poly", &poly, "F,0 0,9 0,9 9,0 9,R,1 1,4 1,1 4");
    check(POLYGONS, "a.poly", format!("{nodes}{segments}0\n"), "a.poly:11:1: this is no polygon");
    check(SEGMENTS, "a.poly", format!("{nodes}1 0\n1 7 8\n"), "a.poly:12:1: there is no vertex 8");

    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.poly");
    std::fs::write(&path, "0 2 0 1\n1 0\n1 7 2\n0\n").unwrap();
    assert!(outcome(SEGMENTS, &path, "").unwrap_err().contains("no .node file"));
    std::fs::write(path.with_extension("node"), nodes).unwrap();
    assert_eq!(outcome(SEGMENTS, &path, "").unwrap(), "1 4 9 0");
}

#[test]
fn the_flags_that_a_message_names_settle_the_table() {
    for (content, flags, expected) in [
        ("x;y\n1,234;5\n", "--decimal comma", "1.234 5"),
        ("x;y\n1,234;5\n", "--decimal point", "1234 5"),
        ("0,5,6\n1,7,8\n", "--x 2 --y 3", "5 6,7 8"),
        ("0,5,6\n1,7,8\n", "--x 1 --y 2", "0 5,1 7"),
        (",0,1\n0,1.5,2.5\n1,3.5,4.5\n", "--skip-rows 1 --x 2 --y 3", "1.5 2.5,3.5 4.5"),
        ("lon,lat,east,north\n1,2,3,4\n", "--x east --y north", "3 4"),
        ("POINT(1 2);POINT(3 4)\n", "--geometry 2", "3 4"),
        ("n,x,y\na,1,2\nTotal,1,2\n", "--last-row total", "1 2"),
        ("n,x,y\na,1,2\nMean,3,4\n", "--last-row data", "1 2,3 4"),
    ] {
        check(POINTS, &format!("a.csv {flags}"), content, expected);
        let file = tempfile::Builder::new().suffix(".csv").tempfile().unwrap();
        std::fs::write(&file, content).unwrap();
        let error = read_on(1, POINTS, file.path(), "").unwrap_err();
        assert!(flags.split(' ').any(|f| f.starts_with("--") && error.contains(f)), "{error}");
    }
    check(POINTS, "a.csv", "1,5 2,5\n", "1.5 2.5");
    check(POINTS, "a.csv --delimiter space", "1,5 2,5\n", "1.5 2.5");
    check(POINTS, "a.csv --delimiter comma", "1;2\n", "a.csv:1:1: cannot tell");
    check(POINTS, "a.dat --input-format wkt", "POINT(1 2)", "1 2");
    check(POINTS, "a.csv --input-format geojson", r#"{"type":"Point","coordinates":[1,2]}"#, "1 2");
}

#[cfg(feature = "zip")]
#[test]
fn gzipped_text_is_unpacked_and_checked() {
    let pack = |text: &str| {
        let mut packer = flate2::write::GzEncoder::new(Vec::new(), Default::default());
        std::io::Write::write_all(&mut packer, text.as_bytes()).unwrap();
        packer.finish().unwrap()
    };
    check(POINTS, "a.csv.gz", [pack("x,y\n1,2\n"), pack("3,4\n")].concat(), "1 2,3 4");
    check(POINTS, "a.wkt.gz", pack("POINT(1 2)\nPOINT(1"), "a.wkt.gz:2:8: expected a number");
    check(POINTS, "a.csv.gz", &pack("1,2\n")[..20], "a.csv.gz: cut or corrupt");
}
