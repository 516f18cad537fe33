//! Finishes the mountains that run through several cells: all nearest smaller values, across ranks.
//!
//! A cell lets loose only the vertices that lack a neighbour or could be one. They are sorted by
//! mountain and place, and a stack settles what it can. What is left on a rank falls and then
//! rises in height, and each rank's least height tells which ranks see each other. Of two that do,
//! the one whose least is higher does the matching, so no rank hosts more than two others.

use crate::cgm::{Comm, Wire};
use crate::geometry::sweep::At;
use crate::geometry::{ExactPoint, Point, Segment, cross};
use bytemuck::{Pod, Zeroable};
use std::cmp::Ordering;

const NO_SLOT: u64 = u64::MAX;

/// A vertex in a mountain. `P` is a plain point, unless some of the polygon's are crossings.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
struct OpenVertex<P> {
    mountain: u64,
    /// With the interior on its left.
    base: Segment,
    point: P,
    name: u64,
    /// The word of a row that waits for a neighbour: the left one if it is a row's first word.
    slot: u64,
    /// Orders the stretches of one mountain that different cells give.
    stage: u32,
    sender: u32,
}

trait Coordinates: Wire {
    fn compare_beside(self, other: Self, base: Segment) -> Ordering;
}

impl Coordinates for Point {
    fn compare_beside(self, other: Self, base: Segment) -> Ordering {
        cross(base.a, base.b, other, self)
    }
}

impl Coordinates for ExactPoint {
    fn compare_beside(self, other: Self, base: Segment) -> Ordering {
        ExactPoint::compare_beside(&self, &other, &base)
    }
}

impl<P: Coordinates> OpenVertex<P> {
    /// Whether this is no higher than `earlier`, which lies to its left. So of two at one height
    /// the later counts as lower, and no two are level.
    #[inline(always)]
    fn is_lower_than(&self, earlier: &Self) -> bool {
        { self.point }.compare_beside(earlier.point, self.base).is_le()
    }

    fn shares_mountain(&self, other: &Self) -> bool {
        self.mountain == { other.mountain }
    }
}

/// The loose vertices of a rank's cells, each cell's from left to right within a mountain.
#[derive(Default)]
pub(super) struct OpenVertices {
    vertices: Vec<OpenVertex<Point>>,
    crossings: Vec<(usize, ExactPoint)>,
    sender: u32,
}

impl OpenVertices {
    /// For the vertices of rank `sender`.
    pub fn new(sender: usize) -> Self {
        Self { sender: sender as u32, ..Self::default() }
    }

    #[inline(always)]
    pub fn push(
        &mut self,
        mountain: u64,
        stage: u32,
        base: Segment,
        name: u64,
        at: At,
        slot: Option<u64>,
    ) {
        let point = match at {
            At::Endpoint(point) => point,
            At::Crossing(point) => {
                self.crossings.push((self.vertices.len(), *point));
                point.low
            }
        };
        let (slot, sender) = (slot.unwrap_or(NO_SLOT), self.sender);
        self.vertices.push(OpenVertex { mountain, base, point, name, slot, stage, sender });
    }

    /// Gives the crossings other names.
    pub fn rename(&mut self, new: impl Fn(u64) -> u64) {
        for &(index, _) in &self.crossings {
            self.vertices[index].name = new(self.vertices[index].name);
        }
    }
}

/// The missing words of this rank's rows, each as its place and its value. Seven rounds.
pub(super) fn join(
    comm: &Comm,
    OpenVertices { vertices, crossings, .. }: OpenVertices,
) -> Vec<[u64; 2]> {
    if !comm.any(!crossings.is_empty()) {
        return match_vertices(comm, vertices);
    }
    let widen =
        |OpenVertex { mountain, base, point, name, slot, stage, sender }: OpenVertex<Point>| {
            OpenVertex { mountain, base, point: ExactPoint::from(point), name, slot, stage, sender }
        };
    let mut vertices: Vec<_> = vertices.into_iter().map(widen).collect();
    crossings.into_iter().for_each(|(index, point)| vertices[index].point = point);
    match_vertices(comm, vertices)
}

/// Words for each rank.
struct Answers(Vec<Vec<[u64; 2]>>);

impl Answers {
    #[inline(always)]
    fn give<P: Coordinates>(
        &mut self,
        vertex: &OpenVertex<P>,
        wants_left: bool,
        neighbour: &OpenVertex<P>,
    ) {
        if vertex.slot != NO_SLOT && vertex.slot.is_multiple_of(3) == wants_left {
            self.0[vertex.sender as usize].push([vertex.slot, neighbour.name]);
        }
    }
}

fn match_vertices<P: Coordinates>(comm: &Comm, vertices: Vec<OpenVertex<P>>) -> Vec<[u64; 2]> {
    let vertices = comm.sort_by(vertices, |a, b| (a.mountain, a.stage).cmp(&(b.mountain, b.stage)));
    comm.count_items(vertices.len());
    let mut answers = Answers(comm.buckets());
    let (falling, mut rising) = settle_locally(&vertices, &mut answers);
    let lowest: Vec<_> =
        falling.last().into_iter().chain(rising.first()).map(|&&vertex| vertex).collect();
    let lowest = comm.all_gather_lists(&lowest);
    let lowest: Vec<_> =
        lowest.by_sender().enumerate().filter(|(_, ends)| !ends.is_empty()).collect();
    let (before, after): (Vec<_>, Vec<_>) = lowest
        .into_iter()
        .filter(|&(rank, _)| rank != comm.rank())
        .partition(|&(rank, _)| rank < comm.rank());

    // Both lists now run from the highest down, which is outwards from the seam.
    rising.reverse();
    let mut outgoing = vec![&[][..]; comm.size()];
    let to_left = before.iter().rev().map(|&(rank, ends)| (rank, &ends[1]));
    let from_left =
        share_out(&falling, to_left, |mine, theirs| mine.is_lower_than(theirs), &mut outgoing);
    let to_right = after.iter().map(|&(rank, ends)| (rank, &ends[0]));
    let from_right =
        share_out(&rising, to_right, |mine, theirs| !theirs.is_lower_than(mine), &mut outgoing);
    let lengths = Vec::from_iter(outgoing.iter().map(|list| list.len()));
    let fill = |rank: usize, ghosts: &mut Vec<_>| {
        ghosts.extend(outgoing[rank].iter().map(|&&vertex| vertex))
    };
    let ghosts =
        comm.fill_bins(&lengths, &Vec::from_iter(0..comm.size() as u32), &fill).swap_remove(0);
    let (left, right) = ghosts.items.split_at(ghosts.counts[..comm.rank()].iter().sum());
    merge(left, from_left.iter().copied(), &mut answers);
    merge(from_right.iter().copied(), right, &mut answers);
    comm.exchange(answers.0).items
}

/// Returns the first mountain's peaks that found no left neighbour, and the last one's that found
/// no right neighbour.
fn settle_locally<'a, P: Coordinates>(
    vertices: &'a [OpenVertex<P>],
    answers: &mut Answers,
) -> (Vec<&'a OpenVertex<P>>, Vec<&'a OpenVertex<P>>) {
    let (mut falling, mut stack) = (Vec::new(), Vec::<&OpenVertex<P>>::new());
    for (number, mountain) in vertices.chunk_by(OpenVertex::shares_mountain).enumerate() {
        stack.clear();
        for vertex in mountain {
            while let Some(hidden) = stack.pop_if(|top| vertex.is_lower_than(top)) {
                answers.give(hidden, false, vertex);
            }
            match stack.last() {
                Some(left) => answers.give(vertex, true, left),
                None if number == 0 => falling.push(vertex),
                None => {}
            }
            stack.push(vertex);
        }
    }
    (falling, stack)
}

/// Walks away from this rank over the other ranks' lowest peaks. Each rank in sight whose lowest is
/// above ours gets the part of `mine` that it hides, and one more. Returns the part that is left
/// for the first rank that goes lower, which sends its own.
fn share_out<'a, 'p, P: Coordinates>(
    mut mine: &'a [&'p OpenVertex<P>],
    others: impl Iterator<Item = (usize, &'p OpenVertex<P>)>,
    is_lower: impl Fn(&OpenVertex<P>, &OpenVertex<P>) -> bool,
    outgoing: &mut [&'a [&'p OpenVertex<P>]],
) -> &'a [&'p OpenVertex<P>] {
    let Some(&lowest) = mine.last() else { return mine };
    let mut horizon: Option<&OpenVertex<P>> = None;
    for (rank, theirs) in
        others.take_while(|(_, theirs)| theirs.shares_mountain(lowest) && is_lower(lowest, theirs))
    {
        if horizon.is_some_and(|nearer| is_lower(nearer, theirs)) {
            continue;
        }
        let hidden = mine.partition_point(|vertex| !is_lower(vertex, theirs));
        outgoing[rank] = &mine[..=hidden];
        (mine, horizon) = (&mine[hidden..], Some(theirs));
    }
    mine
}

/// Matches what is left of two ranks that see each other. Both lists run from the highest down.
fn merge<'a, P: Coordinates>(
    left: impl IntoIterator<Item = &'a OpenVertex<P>>,
    right: impl IntoIterator<Item = &'a OpenVertex<P>>,
    answers: &mut Answers,
) {
    let (mut left, mut right) = (left.into_iter(), right.into_iter());
    let mut heads = (left.next(), right.next());
    while let (Some(l), Some(r)) = heads {
        if r.is_lower_than(l) {
            answers.give(l, false, r);
            heads.0 = left.next();
        } else {
            answers.give(r, true, l);
            heads.1 = right.next();
        }
    }
}
