use super::*;
use crate::io::input::LentBytes;
use crate::io::npy::NpyArray;
use crate::io::shapes::InvalidRows::{Placeholder, Refused};
use std::borrow::Cow;

pub fn array(descr: &str, fortran: bool, shape: &str, values: &[f64]) -> Vec<u8> {
    let order = if fortran { "True" } else { "False" };
    let header = format!("{{'descr': '{descr}', 'fortran_order': {order}, 'shape': {shape}, }}\n");
    let length = (header.len() as u16).to_le_bytes();
    let mut file = [b"\x93NUMPY\x01\x00", &length[..], header.as_bytes()].concat();
    for &value in values {
        let mut bytes = match &descr[1..] {
            "f8" => value.to_le_bytes().to_vec(),
            "f4" => (value as f32).to_le_bytes().to_vec(),
            code => (value as i64).to_le_bytes()[..code[1..].parse().unwrap()].to_vec(),
        };
        if descr.starts_with('>') {
            bytes.reverse();
        }
        file.extend(bytes);
    }
    file
}

#[test]
fn every_type_and_order() {
    for descr in ["<f8", ">f8", "<f4", ">f4", "|i1", ">i2", "<i4", ">i8"] {
        let cases = [
            (array(descr, false, "(2, 2)", &[1.0, -2.0, -0.0, 4.0]), "1 -2,0 4"),
            (array(descr, true, "(2, 3)", &[1.0, 3.0, 2.0, 4.0, 9.0, 9.0]), "1 2,3 4"),
            (array(descr, false, "(2L, 3L)", &[1.0, 2.0, 9.0, 3.0, 4.0, 9.0]), "1 2,3 4"),
        ];
        check(Wanted::Points, "npy", &cases);
    }
    let cases = [
        (array("|u1", false, "(1, 4)", &[1.0, 2.0, 3.0, 200.0]), "1 2 3 200"),
        (array("<f8", false, "(1, 2, 2)", &[1.0, 2.0, 3.0, 4.0]), "1 2 3 4"),
        (array("<f8", true, "(1, 2, 2)", &[1.0, 3.0, 2.0, 4.0]), "1 2 3 4"),
        (array("<f8", false, "(0, 2)", &[]), ""),
        (array("<f8", false, "(0,)", &[]), ""),
    ];
    check(Wanted::Segments, "npy", &cases);
}

#[test]
fn a_ring_closed_or_not() {
    let closed = [0.0, 0.0, 1.0, 0.0, 1.0, 0.0, -0.0, 0.0];
    for ring in
        [array("<f8", false, "(4, 2)", &closed), array("<f8", false, "(3, 2)", &closed[..6])]
    {
        check(Wanted::Polygons, "npy", &[(&ring, "F,0 0,1 0,1 0")]);
        check(Wanted::Segments, "npy", &[(&ring, "0 0 1 0,1 0 1 0,1 0 0 0")]);
    }
    let count = 20_000;
    let columns: Vec<_> = (0..2 * count).map(f64::from).collect();
    let edge = |i| format!("{i} {} {} {}", i + count, (i + 1) % count, (i + 1) % count + count);
    let edges = (0..count).map(edge).collect::<Vec<_>>().join(",");
    check(Wanted::Segments, "npy", &[(array("<f4", true, "(20000, 2)", &columns), &edges)]);
}

#[test]
fn faulty_arrays_are_refused() {
    let sound = array("<f8", false, "(1, 2)", &[1.0, 2.0]);
    let mut long = array("<i8", false, "(1, 2)", &[0.0]);
    long.extend(((1_i64 << 53) + 1).to_le_bytes());
    let cases = [
        (Vec::new(), ": the file is empty"),
        (b"x,y\n1,2\n".to_vec(), ": byte 0: the file does not begin"),
        (sound[..30].to_vec(), ": byte 30: the file ends within its header"),
        (sound[..sound.len() - 1].to_vec(), ": byte 85: the file is cut short"),
        (sound.repeat(2), ": byte 86: the file goes on after the array"),
        (array("<f8", false, "(9223372036854775808, 2)", &[]), ": byte 88: the file is cut short"),
        (array("<f8", false, "(2,)", &[1.0, 2.0]), ": the array has shape (2,), but points are"),
        (array("<f8", false, "()", &[1.0]), ": the array has shape (), but"),
        (array("<c16", false, "(0, 2)", &[]), ": byte 10: the elements are `<c16`"),
        (
            array("<f8", false, "(2, 2)", &[1.0, 2.0, 3.0, f64::NAN]),
            ": row 1, column 1: NaN is not",
        ),
        (long, ": row 0, column 1: the integer is too long"),
    ];
    check(Wanted::Points, "npy", &cases);
}

#[test]
fn rows_past_four_billion() {
    use std::os::unix::fs::FileExt;
    let rows = 5_000_000_000;
    let file = tempfile::NamedTempFile::new().unwrap();
    let header = array("|u1", false, &format!("({rows}, 2)"), &[]);
    file.as_file().write_all_at(&header, 0).unwrap();
    // The rows before the last are a hole, which takes no room on disk.
    file.as_file().write_all_at(&[7, 8], header.len() as u64 + 2 * (rows - 1)).unwrap();
    let input = Input::open(&Comm::alone(), file.path()).unwrap();
    let last: Vec<Point> = NpyArray::new(&input).unwrap().rows(rows - 2..rows, Refused).unwrap();
    assert_eq!(last, [Point::new(0.0, 0.0), Point::new(7.0, 8.0)]);
}

#[test]
fn faulty_rows_in_space_at_the_ends_of_blocks() {
    let whole = |row: usize| [row as f64, 0.5, -1.0 - row as f64];
    let mut rows = Vec::from_iter((0..20_000).map(whole));
    (rows[8191][0], rows[8192][2]) = (f64::NAN, f64::INFINITY);
    let file = tempfile::Builder::new().suffix(".npy").tempfile().unwrap();
    std::fs::write(&file, array("<f8", false, "(20000, 3)", rows.as_flattened())).unwrap();
    let without =
        |gone: &[usize]| Vec::from_iter((0..20_000).filter(|row| !gone.contains(row)).map(whole));
    let mut flattened = without(&[8191]);
    flattened[8191][2] = 0.0;
    let planar = Vec::from_iter(flattened.iter().map(|&[x, y, _]| Point::new(x, y)));
    for ranks in [1, 3] {
        let shares = on_threads(ranks, |comm| {
            let source = &ReadOptions::default().open(comm, &[file.path()], None).unwrap()[0];
            let skipping = Request { skips_invalid: true, ..Request::PLAIN };
            let in_space = |request, from| -> Result<_> {
                let (share, heights) = read_points_with_heights(comm, source, request, from)?;
                let rows = share.shapes.iter().zip(heights.unwrap()).map(|(p, z)| [p.x, p.y, z]);
                Ok(comm.all_gather_lists(&Vec::from_iter(rows)).items)
            };
            let points = read::<Vec<Point>>(comm, source, skipping).unwrap().shapes;
            (
                comm.all_gather_lists(&points).items == planar,
                in_space(skipping, Heights::InColumns).unwrap() == without(&[8191, 8192]),
                in_space(skipping, Heights::Anywhere).unwrap() == flattened,
                in_space(Request::PLAIN, Heights::InColumns).unwrap_err().to_string(),
            )
        });
        let (is_planar, is_dropped, is_flattened, error) = &shares[0];
        assert_eq!([*is_planar, *is_dropped, *is_flattened], [true; 3], "on {ranks} ranks");
        assert!(error.contains("row 8191, column 0: NaN"), "{error}");
    }
}

#[test]
fn lent_points_are_borrowed_unless_reading_changes_them() {
    // The last point, unless they are borrowed.
    let copied = |y: f64| {
        let head = array("<f8", false, "(2, 2)", &[]);
        let values = arrow_buffer::Buffer::from_vec(vec![1.0, 2.0, 3.0, y]);
        let pieces = vec![(head.len() as u64, values)];
        let lent = LentBytes { length: head.len() as u64 + 32, head, pieces, own_rows: None };
        let (input, mut points) = (Input::lent("points".into(), lent), Cow::default());
        NpyArray::new(&input).unwrap().points_into(0..2, &mut points, Placeholder).unwrap();
        matches!(points, Cow::Owned(_)).then(|| format!("{} {}", points[1].x, points[1].y))
    };
    for y in [0.0, -3.0, -5e-324, f64::MAX, f64::MIN] {
        assert_eq!(copied(y), None, "{y}");
    }
    assert_eq!(copied(-0.0).unwrap(), "3 0");
    assert_eq!(
        [f64::NAN, f64::INFINITY, -f64::INFINITY].map(|y| copied(y).unwrap()),
        ["NaN NaN"; 3]
    );
}
