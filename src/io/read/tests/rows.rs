use super::arrays::array;
use super::*;

#[test]
fn hyperplanes_in_tables() {
    let lines = [
        "a,b,c\n1.5,2,3\n0,-1,0\n",
        "1.5,2,3\n0,-1,0",
        "C;A;B\r\n3;1,5;2\r\n0;0;-1\r\n",
        "Lines of 2024\n\nid,a1,a2,c,note\n7,1.5,2,3,x\n8,0,-1,0,y\n",
        ",nx,ny,offset\n0,1.5,2,3\n1,0,-1,0\n",
        "# a b c\n1.5 2 3\n-0 -1 0\n",
        "first,1.5,2,3\nsecond,0,-1,0\n",
        "a,b,c,weight\n1.5,2,3,9\n0,-1,0,9\n",
    ];
    check(Wanted::Hyperplanes, "csv", &lines.map(|table| (table, "1.5 2 3,0 -1 0")));
    let wide = format!("{}1\n", "1,".repeat(64));
    let cases = [
        ("", ""),
        ("a,b,c\n", ""),
        ("a1,c\n2,3\n", "2 3"),
        ("a,b,c,d\n1,2,3,4\n", "1 2 3 4"),
        ("c,a0,a2,a1\n4,1,3,2\n", "1 2 3 4"),
        ("a1,a2,a3,b\n1,2,3,4\n", "1 2 3 4"),
        ("0,1,5,6,7\n1,2,3,4,5\n", "0 1 5 6 7,1 2 3 4 5"),
        ("a,b,c\n1,2,3\n0,-0,3\n", ":3:1: this is no hyperplane"),
        ("1,2,3\n4,5\n6,7,8\n", ":2:4: the row ends after 2 of the table's 3 cells"),
        ("1,2,3\n4,5,6,7\n", ":2:7: the row has more cells"),
        ("1,2,x\n4,5,6\n", ":1:5: expected a number, found `x`"),
        ("1,x,3\n", ":1:3: expected a number, found `x`"),
        ("a,b,c\n1,inf,3\n", ":2:3: `inf` is not a finite number"),
        ("x1,y1,x2,y2\n1,2,3,4\n", ":1:1: cannot tell which columns hold the hyperplanes"),
        ("wkt\nPOINT (1 2)\n", ":1:1: cannot tell which columns hold the hyperplanes"),
        (&wide, ":1:1: a row has 65 numbers; at most 64"),
    ];
    check(Wanted::Hyperplanes, "csv", &cases);
    check(Wanted::Hyperplanes, "wkt", &[("POINT (1 2)", ": hyperplanes are read from")]);
}

#[test]
fn points_with_z_in_tables() {
    let cases = [
        ("x,y\n1,2\n3,4\n", "1 2,3 4"),
        ("1,2\n3,4\n", "1 2,3 4"),
        ("Z,name,X,Y\n3,a,1,2\n", "1 2 3"),
        ("x,y,weight\n1,2,3\n", "1 2"),
        ("0,0,0\n1,0,5\n", "0 0 0,1 0 5"),
        ("0,1,2,3\n1,4,5,6\n", "1 2 3,4 5 6"),
        ("id,wkt\n1,\"LINESTRING (1 2, 3 4)\"\n", "1 2,3 4"),
        ("1,2,\n4,5,6\n", ":1:5: expected a number, found an empty cell"),
        ("x,y,z\n1,2,3\n4,5\n7,8,9\n", ":3:4: the row ends after 2"),
        ("5,2,3,4\n5,6,7,8\n", ":1:1: the table has 4 columns, but points are x,y or x,y,z"),
        ("u,v,w\n1,2,3\n", ":1:1: cannot tell which columns hold the points"),
    ];
    check(Wanted::PointsWithZ, "csv", &cases);
    check(Wanted::PointsWithZ, "wkt", &[("POINT Z (1 2 3)", "1 2")]);
}

#[test]
fn rows_in_arrays() {
    let six = [1.0, 2.0, 0.0, 0.0, 5.0, 6.0];
    let cases = [
        (array("<f8", false, "(2, 3)", &six), "1 2 0,0 5 6"),
        (array(">i4", true, "(2, 3)", &six), "1 0 5,2 0 6"),
        (array("<f8", false, "(0,)", &[]), ""),
    ];
    check(Wanted::Hyperplanes, "npy", &cases);
    check(Wanted::PointsWithZ, "npy", &cases);
    let cases = [
        (array("<f8", false, "(3, 2)", &six), ": row 1: this is no hyperplane"),
        (array("<f8", false, "(6, 1)", &six), ": the array has shape (6, 1), but hyperplanes are"),
    ];
    check(Wanted::Hyperplanes, "npy", &cases);
    let cases = [
        (array("<f8", false, "(3, 2)", &six), "1 2,0 0,5 6"),
        (array("<f8", false, "(1, 6)", &six), ": the array has shape (1, 6), but points are"),
        (array("<f8", false, "(1, 3)", &[1.0, 2.0, f64::NAN]), ": row 0, column 2: NaN"),
    ];
    check(Wanted::PointsWithZ, "npy", &cases);
}
