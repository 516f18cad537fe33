use super::*;

#[test]
fn tables_as_people_save_them() {
    let tables = [
        "x,y\n1.5,2\n-3,4\n",
        "1.5,2\n-3,4",
        "\u{feff}X,Y\r\n1.5,2\r\n-3,4\r\n",
        "x,y\r1.5,2\r-3,4\r",
        "x;y\n1,5;2\n-3;4\n",
        "1,5;2\n-3;4\n",
        "1,5 2,0\n-3 4\n",
        "sep=|\nx|y\n1.5|2\n-3|4\n",
        "x\ty\n1.5\t2\n-3\t4\n",
        "  x   y\n 1.5\t 2 \n  -3   4\n",
        "x, y\n1.5, 2\n-3 , +4e0\n",
        "1.5, 2\n−3, 4\n",
        "\"x\",\"y\"\n\"1,5\",\"2\"\n\"-3\",\"4\"\n",
        "Survey of 2024\n\nx,y\n1.5,2\n,\n\n# a \"note\n-3,4\n\n",
        "The x and y of all sites\n1.5,2\n-3,4\n",
        "Exported,2024\nLat,Lon\n2,1.5\n4,-3\n",
        "#x,y\n#9,9\n1.5,2\n-3,4\n",
        "n,x,y\nTotal,1.5,2\nShell,-3,4\n",
        "# lat lon\n2,1.5\n4,-3\n",
        ",x,y\n0,1.5,2\n1,-3,4\n",
        "id,u,v\n7,1.5,2\n8,-3,4\n",
        "a,b\n1.5,2\n-3,4\n",
        "1.5,2,9\n-3,4,9\n",
        "Oslo,1.5,2\nRome,-3,4\n",
        "Easting (m),Northing [m],note\n1.5,2\n-3,4,5\" nail,\n",
        "lon,lat,x,y\n9,9,1.5,2\n9,9,-3,4\n",
        "name,y,x\n\"a\n9,9,9\n\"\"b\"\"\",2,1.5\n\"#\n\",4,-3\n",
    ];
    check(Wanted::Points, "csv", &tables.map(|table| (table, "1.5 2,-3 4")));
    let units = || "\u{feff}név\tx\ty\r\nĊĢ\t1.5\t2\r\n".encode_utf16();
    let wide: [Vec<u8>; 2] =
        [u16::to_le_bytes, u16::to_be_bytes].map(|to| units().flat_map(to).collect());
    check(Wanted::Points, "txt", &wide.map(|table| (table, "1.5 2")));
    let cases = [
        ("", ""),
        ("x,y", ""),
        ("\n# nothing\n", ""),
        ("x,y\n-0,-0.0\n", "0 0"),
        ("x;y\n1.234,5;1,234\n", "1234.5 1.234"),
        ("x,y\n\"1,234.5\",\"1,234,567\"\n", "1234.5 1234567"),
    ];
    check(Wanted::Points, "csv", &cases);
}

#[test]
fn segments() {
    let tables = [
        "x1,y1,x2,y2\n1,2,3,4\n5,6,7,8\n",
        "1 2 3 4\n5 6 7 8\n",
        "x0,x1,y0,y1\n1,3,2,4\n5,7,6,8\n",
        "start_lat,start_lng,end_lat,end_lng\n2,1,4,3\n6,5,8,7\n",
        "0,1,2,3,4\n1,5,6,7,8\n",
    ];
    check(Wanted::Segments, "csv", &tables.map(|table| (table, "1 2 3 4,5 6 7 8")));
    check(
        Wanted::Segments,
        "csv",
        &[("x,y\n1,2\n", ":1:1: cannot tell which columns hold the segments")],
    );
}

#[test]
fn faulty_and_ambiguous_tables_are_refused() {
    let cases = [
        ("x,y\n1,2\n3,four\n", ":3:3: expected a number, found `four`"),
        ("x,y\r\n1,nan\r\n", ":2:3: `nan` is not a finite number"),
        ("x,y\n1,two\n3,4\n", ":2:3: expected a number"),
        ("1,two\n3,4\n", ":1:3: expected a number"),
        ("1;2\n3,4\n", ":2:4: the row ends after 1"),
        ("x,y\n1,\n", ":2:3: expected a number, found an empty cell"),
        ("x,y\n1,2\n3\n", ":3:2: the row ends after 1 of the table's 2 cells"),
        ("x,y,z\n1,2,3\n4,5", ":3:4: the row ends after 2"),
        ("x,y\n1,5,2,5\n", ":2:5: the row has more cells"),
        ("x,y,n\n1,2,\"a\n3,4,b\n", ":2:5: this quote is never closed"),
        ("x,y,n\n1,2,\"a\n3,4,\"b\"\n", ":3:6: found `b` after the closing quote"),
        ("x;y\n1,234;5\n", ":2:1: `1,234` is ambiguous"),
        ("x;y\n1,5;1.234\n", ":2:5: `1.234` is ambiguous"),
        ("x,y,X\n1,2,3\n", ":1:1: either column 1, `x`, or column 3, `X`, may be meant"),
        ("lon,lat,east,north\n1,2,3,4\n", ":1:1: either column 1"),
        ("0,5,6\n1,7,8\n", ":1:1: the columns may be x,y,z or an index"),
        (",0,1\n0,5.5,6\n", ":1:1: this may be a row or the numbers of the columns"),
        ("x1,y1,x2,y2\n1,2,3,4\n", ":1:1: cannot tell"),
        ("lat,height\n1,2\n", ":1:1: cannot tell"),
        ("hello\n", ":1:1: cannot tell"),
        ("name,x,y\n#1,2,3\n", ":2:1: this may be a row or a comment"),
        ("#1,2,3\nA,4,5\n", ":1:1: this may be a row or a comment"),
        ("x,y\n#WERT!,2\n", ":2:1: this may be a row or a comment"),
        ("#N/A,#N/A\n1,2\n", ":1:1: `#N/A` is a spreadsheet's error value"),
        ("n,x,y\na,1,2\nb,3,4\nTotal:,4,6\n,,\n", ":4:1: the last row, `Total:`, may sum up"),
    ];
    check(Wanted::Points, "csv", &cases);
}
