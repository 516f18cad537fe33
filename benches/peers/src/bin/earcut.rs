//! `earcut` on one ring (`.npy`), or on each of many polygons without holes (`.wkt`).

use peers::{NpyWriter, arguments, for_each_ring, read_npy};

fn main() {
    let [input, output] = arguments("earcut POLYGONS TRIANGLES.npy");
    let mut triangles = NpyWriter::create(&output);
    let (mut earcut, mut corners, mut first_id) = (earcut::Earcut::new(), Vec::<u32>::new(), 0);
    let mut triangulate = |ring: &[[f64; 2]]| {
        earcut.earcut_slice(ring, &[], &mut corners);
        for triangle in corners.as_chunks::<3>().0 {
            triangles.push(triangle.map(|corner| first_id + i64::from(corner)));
        }
        first_id += ring.len() as i64;
    };
    if input.ends_with(".wkt") {
        for_each_ring(&input, triangulate);
    } else {
        triangulate(&read_npy(&input));
    }
    triangles.finish("<i8");
}
