//! Yap's steps 2 and 3 for mountains that run through several cells: all nearest smaller values.
//!
//! A cell leaves a vertex *open* if it lacks a neighbour there, or could be one for a vertex
//! beyond. These are dealt out by mountain and x, and a stack settles what it can. That is all,
//! unless a mountain is split between ranks. What one cell leaves open of a mountain at one wall, a
//! *stage*, stays together, so that the vertices of one tall mountain hardly move.
//!
//! What is left of such a mountain on a rank falls and then rises in height above the base. Two
//! ranks can have neighbours in each other if no rank between them goes lower than either. Then the
//! one whose lowest vertex is higher does the matching, with ghosts of the other's vertices, so no
//! rank gets ghosts from more than two.

use crate::cgm::{Comm, Wire, rank_of};
use crate::geometry::sweep::At;
use crate::geometry::{ExactPoint, Point, Segment, cross};
use crate::util::radix::sort_by_key;
use bytemuck::{Pod, Zeroable, cast_slice};
use std::cmp::Ordering;

/// Two shares of no more open vertices than this cost one rank less than the rounds that split them.
const SMALL_SHARE: u64 = 1 << 15;

const RANK_SHIFT: u32 = 44;

/// The corners of a vertex's triangle that wait for a neighbour: 8 × its row, plus twice the column
/// for the right one, plus 1 for the left one, which has column 0. The bits from [`RANK_SHIFT`]
/// on have the rank of the row.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub(super) struct Lack(u64);

impl Lack {
    /// For an end of a base, which has no triangle.
    pub const NOTHING: Self = Self(0);

    pub fn new(row: u64, left: bool, right_column: Option<usize>) -> Self {
        Self(row << 3 | (right_column.unwrap_or(0) as u64) << 1 | u64::from(left))
    }

    /// The slot, 3 × row + column, that waits for the left neighbour.
    pub fn left(self) -> Option<u64> {
        (self.0 & 1 == 1).then_some(3 * self.row())
    }

    /// Likewise for the right one.
    pub fn right(self) -> Option<u64> {
        let column = self.0 >> 1 & 3;
        (column > 0).then_some(3 * self.row() + column)
    }

    fn row(self) -> u64 {
        (self.0 & ((1 << RANK_SHIFT) - 1)) >> 3
    }
}

/// A vertex in a mountain. `P` is a plain point, unless some of the polygon's are crossings.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
struct OpenVertex<P> {
    point: P,
    name: u64,
    lack: Lack,
}

/// Stands before some open vertices of one stage that follow each other.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct RunHeader {
    mountain: u64,
    /// With the interior on its left.
    base: Segment,
    /// Orders the stages of a mountain from left to right.
    stage: u32,
    length: u32,
}

type Run<'a, P> = (&'a RunHeader, &'a [OpenVertex<P>]);

/// What is left unmatched of one mountain on this rank.
struct Unmatched<'a, P> {
    header: Option<&'a RunHeader>,
    vertices: Vec<&'a OpenVertex<P>>,
}

trait AnyPoint: Wire {
    fn compare_beside(self, other: Self, base: Segment) -> Ordering;
}

impl AnyPoint for Point {
    fn compare_beside(self, other: Self, base: Segment) -> Ordering {
        cross(base.a, base.b, other, self)
    }
}

impl AnyPoint for ExactPoint {
    fn compare_beside(self, other: Self, base: Segment) -> Ordering {
        ExactPoint::compare_beside(&self, &other, &base)
    }
}

impl<P: AnyPoint> OpenVertex<P> {
    /// Whether this is no higher than `earlier`, which lies to its left. So of two at one height
    /// the later counts as lower, and no two are level.
    #[inline(always)]
    fn is_lower_than(&self, earlier: &Self, base: Segment) -> bool {
        { self.point }.compare_beside(earlier.point, base).is_le()
    }

    /// Answers with `neighbour`, if this waits for one on that side.
    #[inline(always)]
    fn answer(&self, is_left: bool, neighbour: &Self, answers: &mut Answers) {
        let slot = if is_left { self.lack.left() } else { self.lack.right() };
        if let Some(slot) = slot {
            let rank = { self.lack }.0 >> RANK_SHIFT;
            answers[rank as usize].push(Neighbour { slot, name: neighbour.name });
        }
    }
}

/// The open vertices of a rank's cells, each stage's from left to right.
#[derive(Default)]
pub(super) struct OpenVertices {
    headers: Vec<RunHeader>,
    vertices: Vec<OpenVertex<Point>>,
    crossings: Vec<(usize, ExactPoint)>,
    rank: u64,
}

impl OpenVertices {
    pub fn new(rank: usize) -> Self {
        Self { rank: rank as u64, ..Self::default() }
    }

    /// How many there are, and how many of them are crossings.
    pub fn counts(&self) -> [u64; 2] {
        [self.vertices.len() as u64, self.crossings.len() as u64]
    }

    #[inline(always)]
    pub fn push(
        &mut self,
        mountain: u64,
        stage: u32,
        base: Segment,
        name: u64,
        at: At,
        lack: Lack,
    ) {
        let point = match at {
            At::Endpoint(point) => point,
            At::Crossing(point) => {
                self.crossings.push((self.vertices.len(), *point));
                point.low
            }
        };
        match self.headers.last_mut() {
            Some(run)
                if (run.mountain, run.stage) == (mountain, stage) && run.length < u32::MAX =>
            {
                run.length += 1;
            }
            _ => self.headers.push(RunHeader { mountain, base, stage, length: 1 }),
        }
        self.vertices.push(OpenVertex {
            point,
            name,
            lack: Lack(self.rank << RANK_SHIFT | lack.0),
        });
    }

    /// Gives the crossings other names.
    pub fn rename(&mut self, new: impl Fn(u64) -> u64) {
        for &(index, _) in &self.crossings {
            self.vertices[index].name = new(self.vertices[index].name);
        }
    }
}

/// The name that belongs in a slot.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Neighbour {
    pub slot: u64,
    pub name: u64,
}

/// The neighbours that this rank's rows wait for, where they are nearer than the ends of the base's
/// edge: those that it has found, and those of other ranks. `totals` are the
/// sums of all ranks' [`OpenVertices::counts`]. A constant number of rounds.
pub(super) fn neighbours(comm: &Comm, open: OpenVertices, totals: [u64; 2]) -> [Vec<Neighbour>; 2] {
    let [total, crossings] = totals;
    if crossings == 0 {
        return match_vertices(comm, &open.headers, &open.vertices, total);
    }
    let widen = |OpenVertex { point, name, lack }| OpenVertex {
        point: <ExactPoint as From<Point>>::from(point),
        name,
        lack,
    };
    let mut vertices: Vec<_> = open.vertices.into_iter().map(widen).collect();
    open.crossings.into_iter().for_each(|(index, point)| vertices[index].point = point);
    match_vertices(comm, &open.headers, &vertices, total)
}

/// By the rank that waits for them.
type Answers = Vec<Vec<Neighbour>>;

fn match_vertices<P: AnyPoint>(
    comm: &Comm,
    headers: &[RunHeader],
    vertices: &[OpenVertex<P>],
    total: u64,
) -> [Vec<Neighbour>; 2] {
    let (cuts, is_split) = cut(comm, headers, vertices.len(), total);
    let (mut rest, mut runs, mut words) = (vertices, Vec::<Run<P>>::new(), comm.buckets::<u64>());
    for header in headers {
        let vertices = rest.split_off(..header.length as usize).expect("the headers count them");
        match rank_of(&cuts, [header.mountain, header.stage.into()]) as usize {
            rank if rank == comm.rank() => runs.push((header, vertices)),
            rank => {
                words[rank].extend_from_slice(cast_slice(std::slice::from_ref(header)));
                words[rank].extend(
                    cast_slice::<_, [u8; 8]>(vertices).iter().map(|&word| u64::from_ne_bytes(word)),
                );
            }
        }
    }
    let words = comm.exchange(words).items;
    let mut rest: &[u8] = cast_slice(&words);
    while let Some(header) =
        rest.split_off(..size_of::<RunHeader>()).map(bytemuck::from_bytes::<RunHeader>)
    {
        let vertices = rest.split_off(..header.length as usize * size_of::<OpenVertex<P>>());
        runs.push((header, cast_slice(vertices.expect("the header counts them"))));
    }
    comm.count_items(runs.iter().map(|run| run.1.len()).sum());
    let mut answers = comm.buckets();
    let [falling, rising] = settle_locally(runs, &mut answers);
    if is_split.contains(&true) {
        settle_split_mountains(comm, &is_split, falling, rising, &mut answers);
    }
    let own = std::mem::take(&mut answers[comm.rank()]);
    [own, comm.exchange(answers).items]
}

/// Where the stages of all ranks, by mountain and from left to right, are cut between the ranks. This
/// one has `count` vertices. Also says of each rank whether it may get only a part of some mountain.
fn cut(comm: &Comm, headers: &[RunHeader], count: usize, total: u64) -> (Vec<[u64; 2]>, Vec<bool>) {
    let ends = Vec::from_iter(headers.iter().scan(0, |end, header| {
        *end += header.length as usize;
        Some(*end)
    }));
    let key = |index: usize| {
        let RunHeader { mountain, stage, .. } = headers[ends.partition_point(|&end| end <= index)];
        [mountain, stage.into()]
    };
    let (mut cuts, mut is_split) = (comm.quantiles(count, key), vec![false; comm.size()]);
    let mut rank = 0;
    for same in cuts.chunk_by_mut(|a, b| a[0] == b[0]) {
        match same {
            // A mountain with one cut has less than two shares, and stays whole if those are small.
            [only] if total <= SMALL_SHARE * comm.size() as u64 => only[1] = 0,
            _ => is_split[rank..=rank + same.len()].fill(true),
        }
        rank += same.len();
    }
    (cuts, is_split)
}

/// A rank's lowest vertex in one mountain.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
struct Lowest<P> {
    /// `u64::MAX` if the rank has no vertices.
    mountain: u64,
    point: P,
}

/// Matches what [`settle_locally`] has left over with that of the other ranks. Three rounds.
fn settle_split_mountains<P: AnyPoint>(
    comm: &Comm,
    is_split: &[bool],
    falling: Unmatched<P>,
    mut rising: Unmatched<P>,
    answers: &mut Answers,
) {
    // Both lists now run from the highest down, which is inwards from the ends of the share.
    rising.vertices.reverse();
    let lowest = [&falling, &rising].map(|list| match list.header.zip(list.vertices.last()) {
        Some((header, lowest)) => Lowest { mountain: header.mountain, point: lowest.point },
        None => Lowest { mountain: u64::MAX, point: P::zeroed() },
    });
    let (me, counts) = (comm.rank(), Vec::from_iter(is_split.iter().map(|&is| usize::from(is))));
    let lowest = comm.all_gather_counted(&[lowest][..counts[me]], &counts);
    let ranks = (0..comm.size()).filter(|&rank| is_split[rank]);
    let others =
        Vec::from_iter(ranks.zip(&lowest).filter(|(_, ends)| ends[0].mountain != u64::MAX));

    let mut outgoing = comm.buckets();
    let to_left = others.iter().rev().filter(|other| other.0 < me);
    let to_left = to_left.map(|&(rank, ends)| (rank, ends[1]));
    let from_left = assign_ghosts(&falling, to_left, Ordering::is_le, &mut outgoing);
    let to_right = others.iter().filter(|other| other.0 > me).map(|&(rank, ends)| (rank, ends[0]));
    let from_right = assign_ghosts(&rising, to_right, Ordering::is_lt, &mut outgoing);
    let ghosts = comm.exchange(outgoing);
    answers.iter_mut().zip(&ghosts.counts).for_each(|(answers, &count)| answers.reserve(count));
    answers[me].reserve(if ghosts.items.is_empty() {
        0
    } else {
        from_left.len() + from_right.len()
    });
    let (left, right) = ghosts.items.split_at(ghosts.counts[..me].iter().sum());
    if let Some((first, last)) = falling.header.zip(rising.header) {
        merge(left, from_left.iter().copied(), first.base, answers);
        merge(from_right.iter().copied(), right, last.base, answers);
    }
}

/// Returns the first mountain's vertices that found no left neighbour, and the last one's that
/// found no right neighbour.
fn settle_locally<'a, P: AnyPoint>(
    mut runs: Vec<Run<'a, P>>,
    answers: &mut Answers,
) -> [Unmatched<'a, P>; 2] {
    // Lists that grow would make threads wait for each other in the kernel.
    let longest = runs.iter().map(|run| run.1.len()).max().unwrap_or(0) + 1;
    let [mut falling, mut stack] = [(); 2].map(|()| Vec::<&OpenVertex<P>>::with_capacity(longest));
    sort_by_key(&mut runs, |run| run.0.mountain);
    for (number, mountain) in runs.chunk_by_mut(|a, b| a.0.mountain == b.0.mountain).enumerate() {
        // One cell gave all of a stage, and in order.
        sort_by_key(mountain, |run| run.0.stage.into());
        let base = mountain[0].0.base;
        stack.clear();
        for vertex in mountain.iter().flat_map(|run| run.1) {
            while let Some(hidden) = stack.pop_if(|top| vertex.is_lower_than(top, base)) {
                hidden.answer(false, vertex, answers);
            }
            match stack.last() {
                Some(left) => vertex.answer(true, left, answers),
                None if number == 0 => falling.push(vertex),
                None => {}
            }
            stack.push(vertex);
        }
    }
    [(runs.first(), falling), (runs.last(), stack)]
        .map(|(run, vertices)| Unmatched { header: run.map(|run| run.0), vertices })
}

/// Walks away from this rank over the other ranks' lowest vertices. Each rank in sight whose lowest
/// is above ours gets the part of `mine` that it hides, and one more. Returns the part that is left
/// for the first rank that goes lower, which sends its own. `counts_as_lower` takes the height of a
/// nearer vertex against that of a farther one.
fn assign_ghosts<'a, 'p, P: AnyPoint>(
    Unmatched { header, vertices }: &'a Unmatched<'p, P>,
    others: impl Iterator<Item = (usize, Lowest<P>)>,
    counts_as_lower: fn(Ordering) -> bool,
    outgoing: &mut [Vec<OpenVertex<P>>],
) -> &'a [&'p OpenVertex<P>] {
    let mut mine = &vertices[..];
    let Some((&RunHeader { mountain, base, .. }, lowest)) =
        header.zip(mine.last().map(|last| last.point))
    else {
        return mine;
    };
    let is_lower = |nearer: P, farther: P| counts_as_lower(nearer.compare_beside(farther, base));
    let mut horizon = None;
    for (rank, Lowest { mountain: theirs, point }) in others {
        if theirs != mountain || !is_lower(lowest, point) {
            break;
        }
        if horizon.is_none_or(|nearer| !is_lower(nearer, point)) {
            let hidden = mine.partition_point(|vertex| !is_lower(vertex.point, point));
            outgoing[rank].extend(mine[..=hidden].iter().copied());
            (mine, horizon) = (&mine[hidden..], Some(point));
        }
    }
    mine
}

/// Matches what is left of two ranks that see each other. Both lists run from the highest down.
fn merge<'a, P: AnyPoint>(
    left: impl IntoIterator<Item = &'a OpenVertex<P>>,
    right: impl IntoIterator<Item = &'a OpenVertex<P>>,
    base: Segment,
    answers: &mut Answers,
) {
    let (mut left, mut right) = (left.into_iter(), right.into_iter());
    let mut heads = (left.next(), right.next());
    while let (Some(l), Some(r)) = heads {
        if r.is_lower_than(l, base) {
            l.answer(false, r, answers);
            heads.0 = left.next();
        } else {
            r.answer(true, l, answers);
            heads.1 = right.next();
        }
    }
}
