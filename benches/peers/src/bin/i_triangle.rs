//! `i_triangle` on one ring, by its fastest route: no validation, no Delaunay flips.
//!
//! It snaps the vertices to integers and renumbers them, so it has to write them too.

use i_triangle::float::triangulator::Triangulator;
use peers::{NpyWriter, arguments, read_npy};

fn main() {
    let [input, vertex_output, output] = arguments("i_triangle RING VERTICES.npy TRIANGLES.npy");
    let mut ring = read_npy::<2>(&input);
    let edges = ring.iter().zip(ring.iter().cycle().skip(1));
    if edges.map(|(a, b)| (b[0] - a[0]) * (b[1] + a[1])).sum::<f64>() > 0.0 {
        ring.reverse();
    }
    let mesh = Triangulator::<u32>::default().uncheck_triangulate(&ring);

    let mut triangles = NpyWriter::create(&output);
    mesh.indices.as_chunks::<3>().0.iter().for_each(|row| triangles.push(row.map(i64::from)));
    triangles.finish("<i8");
    let mut vertices = NpyWriter::create(&vertex_output);
    mesh.points.into_iter().for_each(|vertex| vertices.push(vertex));
    vertices.finish("<f8");
}
