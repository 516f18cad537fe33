//! Items spread over the ranks by place, and probes that travel to the ranks that they reach.

use super::tree::{Item, Nearby, Tree};
use super::{Checked, Trial};
use crate::cgm::{Comm, Wire};
use crate::geometry::{BoundingBox, Frame, Point, Segment, greater, lesser};
use crate::util::error::Result;
use crate::util::hash::mix;
use crate::util::radix::ordered_bits;
use crate::util::runs::in_bins;
use bytemuck::{Pod, Zeroable};
use std::cell::Cell;
use std::ops::{ControlFlow, Range};

/// A job spends on an item about as much as a probe on 20 steps, so this is over five times the job.
const DEAR_STEPS_EACH: u64 = 200;
/// Some seconds of a rank's work.
const DEAR_STEPS: u64 = 1 << 28;

/// A box or a disc round all that a probe asks about.
pub(super) trait BoundingVolume {
    fn bounds(&self) -> BoundingBox;

    /// False only if it misses `bounds`, which meets its box.
    #[inline(always)]
    fn may_meet(&self, _bounds: &BoundingBox) -> bool {
        true
    }
}

impl BoundingVolume for BoundingBox {
    #[inline(always)]
    fn bounds(&self) -> BoundingBox {
        *self
    }
}

/// A question about the items in a part of the plane.
pub(super) trait Probe<T>: Wire {
    type Found: Wire;

    fn volume(&self) -> impl BoundingVolume;

    /// False only if no item within `bounds` matters. A probe may have a closer test than its volume.
    #[inline(always)]
    fn may_meet(&self, bounds: &BoundingBox) -> bool {
        self.volume().may_meet(bounds)
    }

    /// Items with this tag do not matter: see [`Tree::set_tags`].
    #[inline(always)]
    fn skipped_tag(&self) -> Option<u64> {
        None
    }

    /// Notes what matters about `item`, and breaks if no more need be seen. Each rank that the probe
    /// reaches starts with nothing `found`.
    fn visit(&self, item: &T, found: &mut Vec<Self::Found>) -> ControlFlow<()>;
}

#[inline(always)]
pub(super) fn break_if(is_done: bool) -> ControlFlow<()> {
    if is_done { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
}

/// For a probe that needs only one item: notes `witness` and breaks, if there is one.
#[inline(always)]
pub(super) fn stop_at<T>(found: &mut Vec<T>, witness: Option<T>) -> ControlFlow<()> {
    let Some(witness) = witness else { return ControlFlow::Continue(()) };
    found.push(witness);
    ControlFlow::Break(())
}

/// Adds one to the count that a rank's probe keeps.
#[inline]
pub(super) fn tally(found: &mut Vec<u64>) {
    match found.last_mut() {
        Some(count) => *count += 1,
        None => found.push(1),
    }
}

/// A segment with its lesser end first, by x and then y.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Edge {
    pub line: Segment,
    pub id: u64,
}

impl Edge {
    #[inline]
    pub fn new(segment: &Segment, id: u64) -> Self {
        Self { line: Frame::UPRIGHT.forward(segment), id }
    }
}

impl Item for Edge {
    #[inline(always)]
    fn bounds(&self) -> BoundingBox {
        let Segment { a, b } = self.line;
        BoundingBox::new([a.x, b.x], [lesser(a.y, b.y), greater(a.y, b.y)])
    }
}

/// A box round some of a rank's items.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Signpost {
    bounds: BoundingBox,
    rank: u64,
}

impl Item for Signpost {
    fn bounds(&self) -> BoundingBox {
        self.bounds
    }
}

pub(super) struct Forest<T> {
    pub tree: Tree<T>,
    /// The same on all ranks.
    signposts: Tree<Signpost>,
    /// The probes that this rank has answered and the steps that they took, until it has warned.
    cost: Cell<Option<[u64; 2]>>,
    /// How many probes a rank should expect.
    expected: u64,
}

impl Forest<Edge> {
    /// `first` is the id of this rank's first segment.
    pub fn of_segments(comm: &Comm, segments: &[Segment], first: u64) -> Self {
        Self::new(comm, segments.len(), |place| Edge::new(&segments[place], first + place as u64))
    }
}

impl<T: Item> Forest<T> {
    /// Takes `count` items from this rank. Four rounds.
    pub fn new(comm: &Comm, count: usize, item: impl Fn(usize) -> T) -> Self {
        comm.step("build trees");
        let (first, total) = comm.prefix_sum(count as u64);
        let tree = if comm.size() == 1 {
            Tree::new(count, item)
        } else {
            let items = deal_by_place(comm, first..first + count as u64, total, item);
            Tree::new(items.len(), |place| items[place])
        };
        comm.count_items(tree.items.len());
        let post = |bounds| Signpost { bounds, rank: comm.rank() as u64 };
        let posts = comm.all_gather_lists(&Vec::from_iter(tree.outline().into_iter().map(post)));
        let signposts = Tree::new(posts.items.len(), |place| posts.items[place]);
        let expected = total / comm.size() as u64;
        Self { tree, signposts, cost: Cell::new(Some([0; 2])), expected }
    }

    /// The box of all ranks' items.
    pub fn bounds(&self) -> BoundingBox {
        BoundingBox::around(self.signposts.outline().into_iter())
    }

    /// Gives `each` the place of every probe in turn, and all that it found on any rank. Stops at
    /// the first fault on this rank, and returns the lowest rank's. Four rounds.
    pub fn ask<P: Probe<T>>(
        &self,
        trial: &Trial,
        probes: &[P],
        mut each: impl FnMut(usize, &mut Vec<P::Found>) -> Checked,
    ) -> Result<()> {
        let comm = trial.comm;
        comm.step("probe");
        comm.count_items(probes.len());
        let mut scout =
            Scout { tree: &self.tree, nearby: Nearby::new(), is_near: false, rest: 0, steps: 0 };
        let (mut found, mut asked, mut outgoing) = (Vec::new(), Vec::new(), comm.buckets());
        for (place, probe) in probes.iter().enumerate().filter(|_| comm.size() > 1) {
            let (start, may_meet) = (asked.len(), |bounds: &_| probe.may_meet(bounds));
            self.signposts.visit(&probe.volume().bounds(), None, may_meet, |post| {
                let visit = (place, post.rank as usize);
                if visit.1 != comm.rank()
                    && may_meet(&post.bounds)
                    && !asked[start..].contains(&visit)
                {
                    asked.push(visit);
                    outgoing[visit.1].push(*probe);
                }
                ControlFlow::Continue(())
            });
        }
        let (mut counts, mut replies) = (comm.buckets(), comm.buckets());
        for (rank, guests) in comm.exchange(outgoing).by_sender().enumerate() {
            for place in 0..guests.len() {
                scout.look(guests, place, &mut found);
                counts[rank].push(found.len());
                replies[rank].extend_from_slice(&found);
            }
        }
        let (counts, replies) = (comm.exchange(counts), comm.exchange(replies));
        let mut unread: Vec<_> = counts.by_sender().zip(replies.by_sender()).collect();
        let mut asked = asked.into_iter().peekable();
        let checked = (0..probes.len()).try_for_each(|place| {
            scout.look(probes, place, &mut found);
            while let Some((_, rank)) = asked.next_if(|visit| visit.0 == place) {
                let (counts, replies) = unread[rank];
                found.extend_from_slice(&replies[..counts[0]]);
                unread[rank] = (&counts[1..], &replies[counts[0]..]);
            }
            each(place, &mut found)
        });
        trial.settle(checked)?;
        if trial.sample.is_none() {
            self.warn_if_dear(comm, [probes.len() as u64, scout.steps]);
        }
        Ok(())
    }

    fn warn_if_dear(&self, comm: &Comm, more: [u64; 2]) {
        let Some(before) = self.cost.get() else { return };
        let more = comm.sum_lists(&more);
        let [probes, steps] = [before[0] + more[0], before[1] + more[1]];
        let each = steps / probes.max(1);
        let is_dear = probes >= 256 && each > DEAR_STEPS_EACH && each * self.expected > DEAR_STEPS;
        self.cost.set((!is_dear).then_some([probes, steps]));
        if is_dear && comm.rank() == 0 {
            log::warn!(
                "a full check of this input costs over 5 times the job, since the first rows were \
                 each held against {each} boxes; a sample, such as --sample 0.001, is quicker"
            );
        }
    }
}

/// Answers probes on one rank. Those that follow each other often lie together, and then a group of
/// them shares one descent of the tree.
struct Scout<'a, T> {
    tree: &'a Tree<T>,
    nearby: Nearby<'a, T>,
    /// Whether `nearby` serves the current group.
    is_near: bool,
    /// How many more groups are not tried together, since the last ones had too many items.
    rest: u32,
    steps: u64,
}

impl<T: Item> Scout<'_, T> {
    const GROUP: usize = 12;

    /// The places must come in order, from 0.
    #[inline(never)]
    fn look<P: Probe<T>>(&mut self, probes: &[P], place: usize, found: &mut Vec<P::Found>) {
        if place.is_multiple_of(Self::GROUP) {
            let group =
                probes[place..].iter().take(Self::GROUP).map(|probe| probe.volume().bounds());
            let (is_tried, was_near) = (self.rest == 0, self.is_near);
            self.is_near = is_tried && self.nearby.gather(self.tree, &BoundingBox::around(group));
            let gives_up = is_tried && !self.is_near && !was_near;
            self.rest = if gives_up { 3 } else { self.rest.saturating_sub(1) };
        }
        found.clear();
        let (probe, bounds) = (&probes[place], probes[place].volume().bounds());
        if self.is_near {
            self.nearby.visit(
                &bounds,
                #[inline(always)]
                |item| probe.visit(item, found),
            );
        } else {
            self.steps += self.tree.visit(
                &bounds,
                probe.skipped_tag(),
                #[inline(always)]
                |bounds| probe.may_meet(bounds),
                #[inline(always)]
                |item| probe.visit(item, found),
            );
        }
    }
}

/// A centre's coordinates in their order, and a hash that parts equal ones.
type Key = [u64; 3];

/// Gives each rank about n/p items that lie together, by halving a sample again and again.
fn deal_by_place<T: Item>(
    comm: &Comm,
    ids: Range<u64>,
    total: u64,
    item: impl Fn(usize) -> T,
) -> Vec<T> {
    let (first, count) = (ids.start, (ids.end - ids.start) as usize);
    let centre = |place: usize| item(place).bounds().centre();
    let key = |Point { x, y }, id: u64| [ordered_bits(x), ordered_bits(y), mix(id)];
    let share = (comm.samples_per_rank() * comm.size()) as f64 / total.max(1) as f64;
    let places = comm.sample_indices(count, (share * count as f64).ceil() as usize, 0);
    let sample: Vec<_> = places.map(centre).collect();
    let mut sample: Vec<_> = comm.all_gather_lists(&sample).items.into_iter().zip(0..).collect();
    let mut cuts = vec![(0, Key::default()); comm.size()];
    let mut parts = vec![(&mut sample[..], 0usize, comm.size())];
    while let Some((part, low, high)) = parts.pop() {
        let middle = low.midpoint(high);
        if middle > low && !part.is_empty() {
            let bounds = BoundingBox::around(part.iter().map(|&(point, _)| BoundingBox::at(point)));
            let axis = usize::from(bounds.high.y - bounds.low.y > bounds.high.x - bounds.low.x);
            let before = part.len() * (middle - low) / (high - low);
            let along = |&(point, id): &(Point, u64)| along(key(point, id), axis);
            cuts[middle] = (axis, along(part.select_nth_unstable_by_key(before, along).1));
            let (left, right) = part.split_at_mut(before);
            parts.extend([(left, low, middle), (right, middle, high)]);
        }
    }
    let rank_of = |place: usize| {
        let (key, mut low, mut high) =
            (key(centre(place), first + place as u64), 0usize, comm.size());
        while high - low > 1 {
            let middle = low.midpoint(high);
            let (axis, cut) = cuts[middle];
            (low, high) = if along(key, axis) < cut { (low, middle) } else { (middle, high) };
        }
        low as u32
    };
    let ranks: Vec<_> = (0..count).map(rank_of).collect();
    let bins = || ranks.iter().enumerate().map(|(place, &rank)| (rank as usize, item(place)));
    let (items, counts) = in_bins(comm.size(), bins);
    comm.exchange_runs(items, &counts).items
}

#[inline]
fn along(key: Key, axis: usize) -> Key {
    [key[axis], key[1 - axis], key[2]]
}
