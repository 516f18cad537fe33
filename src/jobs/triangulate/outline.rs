//! A smooth polygon's *outline*: a polygon of few vertices that follows it closely.
//!
//! Each edge of the outline stands for a *stretch*, a run of the polygon's edges that is nearly
//! straight. The outline decides only the cost, so rounded arithmetic serves.

use crate::cgm::Comm;
use crate::geometry::{Point, Segment};
use bytemuck::{Pod, Zeroable};
use std::ops::Range;

/// How far a stretch may stray from its chord, for the chord's length. A corner that is left out
/// may have about this fraction of all triangles.
const MOST_DEVIATION: f64 = 1.0 / 256.0;
/// An outline may have this many times the stretches of a polygon without corners.
const MOST_EXCESS: u64 = 4;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Stretch {
    pub chord: Segment,
    /// The id of its first edge, which is that of its first vertex.
    pub first: u64,
    pub edges: u64,
}

/// The same on all ranks.
pub(super) struct Outline {
    /// In order of id.
    pub stretches: Vec<Stretch>,
    /// How many ranks should share the polygon.
    pub parts: usize,
    /// The most edges of a stretch.
    pub stride: usize,
}

impl Outline {
    /// Of the polygon of which this rank has `edges`, from `first_id` on. None if it is not smooth.
    /// Two rounds, or four.
    pub fn gather(comm: &Comm, edges: &[Segment], first_id: u64) -> Option<Self> {
        let total = comm.sum(edges.len() as u64);
        // An outline and the bands of all parts grow as √(total × parts), and should be a share.
        let parts = (1..=comm.size()).take_while(|&parts| (parts as u64).pow(3) <= total).last()?;
        let stride = (total / parts as u64).isqrt();
        let most = (MOST_EXCESS * total / stride + comm.size() as u64).min(total / 4) as usize;
        let (mut stretches, mut start) = (Vec::new(), 0);
        let rings = edges.chunk_by(|edge, next| edge.b == next.a);
        for run in rings.flat_map(|ring| ring.chunks(stride as usize)) {
            if stretches.len() > most {
                break;
            }
            simplify(run, first_id + start, &mut stretches);
            start += run.len() as u64;
        }
        (comm.sum(stretches.len() as u64) <= most as u64).then(|| Self {
            stretches: comm.all_gather_lists(&stretches).items,
            parts,
            stride: stride as usize,
        })
    }

    /// For each stretch, the one that begins where it ends.
    pub fn successors(&self) -> Vec<usize> {
        let mut successors = Vec::with_capacity(self.stretches.len());
        for ring in self.stretches.chunk_by(|stretch, next| stretch.chord.b == next.chord.a) {
            let first = successors.len();
            successors.extend((first + 1..first + ring.len()).chain([first]));
        }
        successors
    }
}

/// Cuts a run of edges into stretches, as Douglas and Peucker do (*Algorithms for the Reduction of
/// the Number of Points Required to Represent a Digitized Line or its Caricature*).
fn simplify(run: &[Segment], first_id: u64, stretches: &mut Vec<Stretch>) {
    let mut pending: Vec<Range<usize>> = Vec::from([Range { start: 0, end: run.len() }]);
    while let Some(Range { start, end }) = pending.pop() {
        let (edges, chord) = (&run[start..end], Segment::new(run[start].a, run[end - 1].b));
        match corner_of(edges, chord) {
            Some(corner) => pending.extend([start + corner..end, start..start + corner]),
            None => {
                let (first, edges) = (first_id + start as u64, edges.len() as u64);
                stretches.push(Stretch { chord, first, edges });
            }
        }
    }
}

/// The index of an edge after the first, whose start the outline needs. That is the farthest from
/// the chord, or an end of a long edge, since either can have many triangles.
fn corner_of(edges: &[Segment], Segment { a, b }: Segment) -> Option<usize> {
    let size = (b.x - a.x).abs().max((b.y - a.y).abs());
    let step = |from: Point, to: Point| [(to.x - from.x) / size, (to.y - from.y) / size];
    let greatest = |measure: &dyn Fn(&Segment) -> f64| {
        edges.iter().map(measure).enumerate().max_by(|a, b| a.1.total_cmp(&b.1))
    };
    let [dx, dy] = step(a, b);
    let (farthest, deviation) = greatest(&|edge| {
        let [x, y] = step(a, edge.a);
        (dx * y - dy * x).abs()
    })?;
    let (longest, length) = greatest(&|edge| step(edge.a, edge.b).map(f64::abs).iter().sum())?;
    match edges.len() {
        1 => None,
        _ if deviation <= MOST_DEVIATION => (length > 0.5).then_some(longest.max(1)),
        _ => Some(farthest.max(1)),
    }
}
