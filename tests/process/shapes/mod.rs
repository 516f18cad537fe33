//! Ordinary shapes that are full of ties, and what the jobs make of them.

mod loads;
mod mixtures;

use std::f64::consts::TAU;

type Xy = [f64; 2];

/// Rings and loose segments, about within the square from −1 to 1.
#[derive(Clone, Default)]
struct Shape {
    rings: Vec<Vec<Xy>>,
    segments: Vec<[Xy; 2]>,
}

/// A number from 0 to 1 that looks random.
fn noise(index: usize) -> f64 {
    let mixed = (index as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    ((mixed ^ mixed >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 40) as f64 / f64::from(1 << 24)
}

/// `f` of `count` numbers from −1 to 1, which have few bits, in order.
fn along<T>(count: usize, f: impl Fn(usize, f64) -> T) -> Vec<T> {
    let step = 2.0 / count.next_power_of_two() as f64;
    (0..count).map(|index| f(index, step * index as f64 - 1.0)).collect()
}

fn circle(count: usize, radius: f64) -> Vec<Xy> {
    let angles = (0..count).map(|index| TAU * index as f64 / count as f64);
    angles.map(|angle| [radius * angle.cos(), radius * angle.sin()]).collect()
}

fn rectangle([x0, y0]: Xy, [x1, y1]: Xy) -> Vec<Xy> {
    vec![[x0, y0], [x1, y0], [x1, y1], [x0, y1]]
}

impl Shape {
    fn of_rings(rings: impl IntoIterator<Item = Vec<Xy>>) -> Self {
        Self { rings: rings.into_iter().collect(), segments: Vec::new() }
    }

    /// In random order.
    fn of_segments(segments: Vec<[Xy; 2]>) -> Self {
        let mut keyed = Vec::from_iter((0..).map(noise).zip(segments));
        keyed.sort_by(|a, b| a.0.total_cmp(&b.0));
        Self { rings: Vec::new(), segments: keyed.into_iter().map(|pair| pair.1).collect() }
    }

    fn densified(count: usize) -> Self {
        let side = |turns| {
            let points =
                (0..count / 4).map(move |step| [8.0 * step as f64 / count as f64 - 1.0, -1.0]);
            points.map(move |point| (0..turns).fold(point, |[x, y]: Xy, _| [-y, x]))
        };
        Self::of_rings([(0..4).flat_map(side).collect()])
    }

    fn arch(count: usize) -> Self {
        Self::of_rings([along(count, |_, x| [x, 1.0 - x * x])])
    }

    fn comb(count: usize) -> Self {
        let teeth = along(count, |index, x| [x, noise(index)]);
        Self::of_rings([[teeth, vec![[1.0, -1.0], [-1.0, -1.0]]].concat()])
    }

    fn thin_hole(count: usize) -> Self {
        Self::of_rings([circle(count, 1.0), rectangle([-0.75, 0.5], [0.75, 0.501])])
    }

    fn annulus(count: usize) -> Self {
        Self::of_rings([circle(count / 2, 1.0), circle(count / 2, 0.25)])
    }

    fn row_of_holes(count: usize) -> Self {
        let side = 1.0 / (count / 4).next_power_of_two() as f64;
        let holes = along(count / 4, |_, x| rectangle([x, 0.0], [x + side, side]));
        Self::of_rings(
            [rectangle([-1.0 - side, -side], [1.0, 2.0 * side])].into_iter().chain(holes),
        )
    }

    fn nested(count: usize) -> Self {
        Self::of_rings(along(count / 4, |_, x| {
            let reach = (1.0 - x) / 2.0;
            rectangle([-reach; 2], [reach; 2])
        }))
    }

    /// Triangles that touch in one corner.
    fn petals(count: usize) -> Self {
        let rim = circle(count / 3 * 2, 1.0);
        Self::of_rings(rim.chunks(2).map(|ends| vec![[0.0; 2], ends[0], ends[1]]))
    }

    /// A walk on a coarse grid, which stalls, doubles back and crosses itself.
    fn track(count: usize) -> Self {
        let walk = (0..count).scan([0.0; 2], |at: &mut Xy, index| {
            *at =
                [0, 1].map(|axis| at[axis] + (5.0 * noise(2 * index + axis) - 2.5).round() / 128.0);
            Some(*at)
        });
        Self::of_rings([walk.collect()])
    }

    fn fan(count: usize) -> Self {
        Self::of_segments(circle(count, 1.0).into_iter().map(|end| [[0.0; 2], end]).collect())
    }

    /// Segments that all begin in one point and end in one column.
    fn beam(count: usize) -> Self {
        Self::of_segments(along(count, |_, y| [[-1.0, 0.0], [1.0, y]]))
    }

    /// Nested segments on one line, with no end in common.
    fn collinear(count: usize) -> Self {
        Self::of_segments(along(count, |_, x| {
            [(x - 1.0) / 2.0, (1.0 - x) / 2.0].map(|end| [end, 0.0])
        }))
    }

    /// Long segments side by side, and one that crosses them all.
    fn crossed_lanes(count: usize) -> Self {
        let lanes = along(count, |index, y| {
            [[noise(index) / 64.0 - 1.0, y], [1.0 - noise(index + 1) / 64.0, y]]
        });
        Self::of_segments([lanes, vec![[[-0.25, -1.125], [0.125, 1.125]]]].concat())
    }

    fn map(&self, f: impl Fn(Xy) -> Xy) -> Self {
        Self {
            rings: self.rings.iter().map(|ring| ring.iter().copied().map(&f).collect()).collect(),
            segments: self.segments.iter().map(|segment| segment.map(&f)).collect(),
        }
    }

    fn turned(&self, angle: f64) -> Self {
        let (sin, cos) = angle.sin_cos();
        self.map(|[x, y]| [x * cos - y * sin, x * sin + y * cos])
    }

    fn transposed(&self) -> Self {
        self.map(|[x, y]| [y, x])
    }

    fn in_single_precision(&self) -> Self {
        self.map(|point| point.map(|value| f64::from(value as f32)))
    }

    fn far_away(&self) -> Self {
        self.map(|[x, y]| [1024.0 * x + 5e5, 1024.0 * y + 4e6])
    }

    fn points(&self) -> impl Iterator<Item = Xy> {
        self.rings.iter().flatten().chain(self.segments.as_flattened()).copied()
    }

    /// A line of WKT with all rings as one polygon, or nothing if there are none.
    fn polygon(&self) -> String {
        let ring = |ring: &Vec<Xy>| listed(ring.iter().chain(ring.first()));
        let rings = Vec::from_iter(self.rings.iter().map(ring));
        if rings.is_empty() { String::new() } else { format!("POLYGON ({})\n", rings.join(", ")) }
    }

    /// The same, and a line for each segment.
    fn wkt(&self) -> String {
        let lines = self.segments.iter().map(|ends| format!("LINESTRING {}\n", listed(ends)));
        [self.polygon()].into_iter().chain(lines).collect()
    }
}

fn listed<'a>(points: impl IntoIterator<Item = &'a Xy>) -> String {
    format!(
        "({})",
        Vec::from_iter(points.into_iter().map(|[x, y]| format!("{x:?} {y:?}"))).join(", ")
    )
}

fn csv<const N: usize>(header: &str, rows: impl IntoIterator<Item = [f64; N]>) -> String {
    let rows = rows.into_iter().map(|row| row.map(|number| format!("{number:?}")).join(",") + "\n");
    [format!("{header}\n")].into_iter().chain(rows).collect()
}
