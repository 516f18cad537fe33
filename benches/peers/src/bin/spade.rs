//! The Delaunay triangles of distinct points, by `spade`'s bulk load.

use peers::{NpyWriter, arguments, read_npy};
use spade::{DelaunayTriangulation, HasPosition, Point2, Triangulation};

struct Numbered(Point2<f64>, i64);

impl HasPosition for Numbered {
    type Scalar = f64;

    fn position(&self) -> Point2<f64> {
        self.0
    }
}

fn main() {
    let [input, output] = arguments("spade POINTS.npy TRIANGLES.npy");
    let points =
        read_npy(&input).into_iter().zip(0..).map(|([x, y], id)| Numbered(Point2::new(x, y), id));
    let mesh = DelaunayTriangulation::<_>::bulk_load(points.collect()).expect("they are in range");
    let mut file = NpyWriter::create(&output);
    mesh.inner_faces().for_each(|face| file.push(face.vertices().map(|vertex| vertex.data().1)));
    file.finish("<i8");
}
