//! A smooth polygon's *outline*: a polygon of few vertices that follows it closely.
//!
//! Each edge of the outline stands for a *leg*, a run of the polygon's edges that is nearly
//! straight. The outline decides only the cost, so rounded arithmetic serves.

use crate::cgm::Comm;
use crate::geometry::{Point, Segment};
use bytemuck::{Pod, Zeroable};

/// How far a leg may stray from its chord, for the chord's length.
const MOST_DEVIATION: f64 = 1.0 / 256.0;
/// A *dent* is a vertex that is this many times as far from its leg's parabola as the mean. In a
/// round shape even a slight one has most of the triangles.
const DENT: f64 = 8.0;
/// An edge is long if it spans this much of the chord.
const LONG: f64 = 0.4;
/// Below this depth a run is cut in the middle, since a zigzag would take quadratic time.
const DEEPEST: u32 = 16;
/// An outline may have this many times the legs of a polygon without corners.
const MOST_EXCESS: u64 = 4;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Leg {
    pub chord: Segment,
    /// The id of its first edge.
    pub first: u64,
    pub edges: u64,
    /// The name of its first vertex. That is `first`, unless the vertex is a repeat.
    pub start: u64,
    /// The index of the leg that begins where it ends.
    pub next: usize,
}

impl Leg {
    fn new(first: u64, run: &[Segment]) -> Self {
        let chord = Segment::new(run[0].a, run[run.len() - 1].b);
        Self { chord, first, edges: run.len() as u64, start: first, next: 0 }
    }
}

/// The same on all ranks.
pub(super) struct Outline {
    /// In order of id. Edges of no length are in none.
    pub legs: Vec<Leg>,
    /// How many ranks should share the polygon.
    pub parts: usize,
    /// The most edges of a leg.
    pub stride: usize,
}

impl Outline {
    /// Of the polygon of which this rank has `edges`, from `first_id` on. None if it is not smooth.
    /// Two rounds, or four.
    pub fn gather(comm: &Comm, edges: &[Segment], first_id: u64) -> Option<Self> {
        let total = comm.sum(edges.len() as u64);
        // An outline and the seams of all parts grow as √(total × parts), and should be a share.
        let parts = (1..=comm.size()).take_while(|&parts| (parts as u64).pow(3) <= total).last()?;
        let stride = (total / parts as u64).isqrt();
        let most = (MOST_EXCESS * total / stride + comm.size() as u64).min(total / 4) as usize;
        let (mut legs, mut start) = (Vec::new(), 0);
        let runs =
            edges.chunk_by(|edge, next| edge.b == next.a && is_point(edge) == is_point(next));
        for run in runs.flat_map(|run| run.chunks(stride as usize)) {
            if legs.len() > most {
                break;
            }
            match is_point(&run[0]) {
                true => legs.push(Leg::new(first_id + start, run)),
                false => simplify(run, first_id + start, 0, &mut legs),
            }
            start += run.len() as u64;
        }
        if comm.sum(legs.len() as u64) > most as u64 {
            return None;
        }
        let legs = join_into_rings(&comm.all_gather_lists(&legs).items)?;
        Some(Self { legs, parts, stride: stride as usize })
    }
}

fn is_point(edge: &Segment) -> bool {
    edge.a == edge.b
}

/// The legs that have length, each with its `start` and its `next`. None if a ring has none.
fn join_into_rings(all: &[Leg]) -> Option<Vec<Leg>> {
    let mut legs = Vec::with_capacity(all.len());
    for ring in all.chunk_by(|leg, next| leg.chord.b == next.chord.a) {
        let (head, mut start) = (legs.len(), ring[0].first);
        for &leg in ring.iter().filter(|leg| !is_point(&leg.chord)) {
            legs.push(Leg { start, next: legs.len() + 1, ..leg });
            start = leg.first + leg.edges;
        }
        legs[head..].last_mut()?.next = head;
    }
    Some(legs)
}

/// Cuts a run of edges into legs, each time at the vertex that matters most.
fn simplify(run: &[Segment], first_id: u64, depth: u32, legs: &mut Vec<Leg>) {
    let leg = Leg::new(first_id, run);
    let Some(corner) = corner_of(run, leg.chord) else { return legs.push(leg) };
    let corner = if depth < DEEPEST { corner.max(1) } else { run.len() / 2 };
    simplify(&run[..corner], first_id, depth + 1, legs);
    simplify(&run[corner..], first_id + corner as u64, depth + 1, legs);
}

/// The index of an edge whose start or end the outline needs, because it can have many triangles: the
/// farthest from the chord, a long one, or a dent.
fn corner_of(run: &[Segment], Segment { a, b }: Segment) -> Option<usize> {
    if run.len() == 1 {
        return None;
    }
    // Along and across the chord, which is 1 long.
    let length = (b.x - a.x).hypot(b.y - a.y);
    let (dx, dy) = ((b.x - a.x) / length, (b.y - a.y) / length);
    let step = |from: Point, to: Point| {
        let (x, y) = ((to.x - from.x) / length, (to.y - from.y) / length);
        [dx * x + dy * y, dx * y - dy * x]
    };
    let places = Vec::from_iter(run.iter().map(|edge| step(a, edge.a)));
    let (farthest, deviation) = greatest(places.iter().map(|place| place[1]));
    if deviation.is_nan() || deviation > MOST_DEVIATION {
        return Some(farthest);
    }
    let (longest, reach) = greatest(run.iter().map(|edge| step(edge.a, edge.b)[0]));
    if reach > LONG {
        return Some(longest);
    }
    let bulge = |along: f64| along * (1.0 - along);
    let sum = |term: &dyn Fn(&[f64; 2]) -> f64| places.iter().map(term).sum::<f64>();
    let height =
        sum(&|&[along, across]| across * bulge(along)) / sum(&|&[along, _]| bulge(along).powi(2));
    let residual = |&[along, across]: &[f64; 2]| (across - height * bulge(along)).abs();
    let (dent, depth) = greatest(places.iter().map(residual));
    let rounding = f64::EPSILON * (1.0 + (a.x.abs() + a.y.abs()) / length);
    (depth > DENT * (sum(&residual) / run.len() as f64 + rounding)).then_some(dent)
}

/// The index and size of the value that is farthest from 0, or of a NaN.
fn greatest(values: impl Iterator<Item = f64>) -> (usize, f64) {
    values.map(f64::abs).enumerate().max_by(|a, b| a.1.total_cmp(&b.1)).expect("a run has edges")
}
