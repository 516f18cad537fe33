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

const NO_WORD: u64 = u64::MAX;

/// A vertex in a mountain. `P` is a plain point, unless some of the polygon's are crossings.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
struct Peak<P> {
    mountain: u64,
    /// With the interior on its left.
    base: Segment,
    place: P,
    name: u64,
    /// The word of a row that waits for a neighbour: the left one if it is a row's first word.
    word: u64,
    /// Orders the stretches of one mountain that different cells give.
    stage: u32,
    home: u32,
}

trait Place: Wire {
    fn compare_beside(self, other: Self, base: Segment) -> Ordering;
}

impl Place for Point {
    fn compare_beside(self, other: Self, base: Segment) -> Ordering {
        cross(base.a, base.b, other, self)
    }
}

impl Place for ExactPoint {
    fn compare_beside(self, other: Self, base: Segment) -> Ordering {
        ExactPoint::compare_beside(&self, &other, &base)
    }
}

impl<P: Place> Peak<P> {
    /// Whether this is no higher than `earlier`, which lies to its left. So of two at one height
    /// the later counts as lower, and no two are level.
    #[inline(always)]
    fn undercuts(&self, earlier: &Self) -> bool {
        { self.place }.compare_beside(earlier.place, self.base).is_le()
    }

    fn shares_mountain(&self, other: &Self) -> bool {
        self.mountain == { other.mountain }
    }
}

/// The loose vertices of a rank's cells, each cell's from left to right within a mountain.
#[derive(Default)]
pub(super) struct Loose {
    peaks: Vec<Peak<Point>>,
    crossings: Vec<(usize, ExactPoint)>,
    home: u32,
}

impl Loose {
    /// For the vertices of rank `home`.
    pub fn new(home: usize) -> Self {
        Self { home: home as u32, ..Self::default() }
    }

    #[inline(always)]
    pub fn push(
        &mut self,
        mountain: u64,
        stage: u32,
        base: Segment,
        name: u64,
        at: At,
        word: Option<u64>,
    ) {
        let place = match at {
            At::Endpoint(point) => point,
            At::Crossing(spot) => {
                self.crossings.push((self.peaks.len(), *spot));
                spot.low
            }
        };
        let (word, home) = (word.unwrap_or(NO_WORD), self.home);
        self.peaks.push(Peak { mountain, base, place, name, word, stage, home });
    }

    /// Gives the crossings other names.
    pub fn rename(&mut self, new: impl Fn(u64) -> u64) {
        for &(place, _) in &self.crossings {
            self.peaks[place].name = new(self.peaks[place].name);
        }
    }
}

/// The missing words of this rank's rows, each as its place and its value. Seven rounds.
pub(super) fn join(comm: &Comm, Loose { peaks, crossings, .. }: Loose) -> Vec<[u64; 2]> {
    if !comm.any(!crossings.is_empty()) {
        return match_peaks(comm, peaks);
    }
    let widen = |Peak { mountain, base, place, name, word, stage, home }: Peak<Point>| Peak {
        mountain,
        base,
        place: ExactPoint::from(place),
        name,
        word,
        stage,
        home,
    };
    let mut peaks: Vec<_> = peaks.into_iter().map(widen).collect();
    crossings.into_iter().for_each(|(index, spot)| peaks[index].place = spot);
    match_peaks(comm, peaks)
}

/// Words for each rank.
struct Answers(Vec<Vec<[u64; 2]>>);

impl Answers {
    #[inline(always)]
    fn give<P: Place>(&mut self, peak: &Peak<P>, wants_left: bool, neighbour: &Peak<P>) {
        if peak.word != NO_WORD && peak.word.is_multiple_of(3) == wants_left {
            self.0[peak.home as usize].push([peak.word, neighbour.name]);
        }
    }
}

fn match_peaks<P: Place>(comm: &Comm, peaks: Vec<Peak<P>>) -> Vec<[u64; 2]> {
    let peaks = comm.sort_by(peaks, |a, b| (a.mountain, a.stage).cmp(&(b.mountain, b.stage)));
    comm.count_items(peaks.len());
    let mut answers = Answers(comm.buckets());
    let (falling, mut rising) = settle_locally(&peaks, &mut answers);
    let lowest: Vec<_> =
        falling.last().into_iter().chain(rising.first()).map(|&&peak| peak).collect();
    let lowest = comm.all_gather_lists(&lowest);
    let lowest: Vec<_> =
        lowest.by_sender().enumerate().filter(|(_, ends)| !ends.is_empty()).collect();
    let (before, after): (Vec<_>, Vec<_>) = lowest
        .into_iter()
        .filter(|&(rank, _)| rank != comm.rank())
        .partition(|&(rank, _)| rank < comm.rank());

    // Both lists now run from the highest down, which is outwards from the seam.
    rising.reverse();
    let mut parcels = vec![&[][..]; comm.size()];
    let to_left = before.iter().rev().map(|&(rank, ends)| (rank, &ends[1]));
    let from_left =
        share_out(&falling, to_left, |mine, theirs| mine.undercuts(theirs), &mut parcels);
    let to_right = after.iter().map(|&(rank, ends)| (rank, &ends[0]));
    let from_right =
        share_out(&rising, to_right, |mine, theirs| !theirs.undercuts(mine), &mut parcels);
    let lengths = Vec::from_iter(parcels.iter().map(|parcel| parcel.len()));
    let fill =
        |rank: usize, guests: &mut Vec<_>| guests.extend(parcels[rank].iter().map(|&&peak| peak));
    let guests =
        comm.fill_bins(&lengths, &Vec::from_iter(0..comm.size() as u32), &fill).swap_remove(0);
    let (left, right) = guests.items.split_at(guests.counts[..comm.rank()].iter().sum());
    merge(left, from_left.iter().copied(), &mut answers);
    merge(from_right.iter().copied(), right, &mut answers);
    comm.exchange(answers.0).items
}

/// Returns the first mountain's peaks that found no left neighbour, and the last one's that found
/// no right neighbour.
fn settle_locally<'a, P: Place>(
    peaks: &'a [Peak<P>],
    answers: &mut Answers,
) -> (Vec<&'a Peak<P>>, Vec<&'a Peak<P>>) {
    let (mut falling, mut stack) = (Vec::new(), Vec::<&Peak<P>>::new());
    for (number, mountain) in peaks.chunk_by(Peak::shares_mountain).enumerate() {
        stack.clear();
        for peak in mountain {
            while let Some(hidden) = stack.pop_if(|top| peak.undercuts(top)) {
                answers.give(hidden, false, peak);
            }
            match stack.last() {
                Some(left) => answers.give(peak, true, left),
                None if number == 0 => falling.push(peak),
                None => {}
            }
            stack.push(peak);
        }
    }
    (falling, stack)
}

/// Walks away from this rank over the other ranks' lowest peaks. Each rank in sight whose lowest is
/// above ours gets the part of `mine` that it hides, and one more. Returns the part that is left
/// for the first rank that goes lower, which sends its own.
fn share_out<'a, 'p, P: Place>(
    mut mine: &'a [&'p Peak<P>],
    others: impl Iterator<Item = (usize, &'p Peak<P>)>,
    is_lower: impl Fn(&Peak<P>, &Peak<P>) -> bool,
    parcels: &mut [&'a [&'p Peak<P>]],
) -> &'a [&'p Peak<P>] {
    let Some(&lowest) = mine.last() else { return mine };
    let mut horizon: Option<&Peak<P>> = None;
    for (rank, theirs) in
        others.take_while(|(_, theirs)| theirs.shares_mountain(lowest) && is_lower(lowest, theirs))
    {
        if horizon.is_some_and(|nearer| is_lower(nearer, theirs)) {
            continue;
        }
        let hidden = mine.partition_point(|peak| !is_lower(peak, theirs));
        parcels[rank] = &mine[..=hidden];
        (mine, horizon) = (&mine[hidden..], Some(theirs));
    }
    mine
}

/// Matches what is left of two ranks that see each other. Both lists run from the highest down.
fn merge<'a, P: Place>(
    left: impl IntoIterator<Item = &'a Peak<P>>,
    right: impl IntoIterator<Item = &'a Peak<P>>,
    answers: &mut Answers,
) {
    let (mut left, mut right) = (left.into_iter(), right.into_iter());
    let mut heads = (left.next(), right.next());
    while let (Some(l), Some(r)) = heads {
        if r.undercuts(l) {
            answers.give(l, false, r);
            heads.0 = left.next();
        } else {
            answers.give(r, true, l);
            heads.1 = right.next();
        }
    }
}
