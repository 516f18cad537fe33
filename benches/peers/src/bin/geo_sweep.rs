//! The pairs of segments that meet, sorted, by `geo`'s sweep.

use geo::Line;
use geo::algorithm::sweep::{Cross, Intersections};
use peers::{NpyWriter, arguments, read_npy};

#[derive(Clone, Copy)]
struct Numbered(Line, u32);

impl Cross for Numbered {
    type Scalar = f64;

    fn line(&self) -> Line {
        self.0
    }
}

fn main() {
    let [input, output] = arguments("geo_sweep SEGMENTS.npy PAIRS.npy");
    let lines = read_npy(&input).into_iter().map(|[x1, y1, x2, y2]| Line::new((x1, y1), (x2, y2)));
    let segments = lines.zip(0..).map(|(line, id)| Numbered(line, id));
    let mut pairs: Vec<_> =
        Intersections::from_iter(segments).map(|(a, b, _)| (a.1.min(b.1), a.1.max(b.1))).collect();
    radsort::sort_by_key(&mut pairs, |&pair| pair);

    let mut file = NpyWriter::create(&output);
    pairs.into_iter().for_each(|(a, b)| file.push([a, b].map(i64::from)));
    file.finish("<i8");
}
