//! An R-tree across the ranks. A k-d tree deals the items out, each rank packs its own, and all hold
//! a few boxes round every rank's items, by which queries go to the ranks that they may concern.

use super::local::{Candidates, RTree};
use super::{BoundingVolume, Edge, RTreeItem, RangeQuery};
use crate::cgm::Comm;
use crate::geometry::{BoundingBox, Point, Segment};
use crate::util::error::Result;
use crate::util::hash::mix;
use crate::util::radix::ordered_bits;
use crate::util::runs::in_bins;
use crate::verify::{Verdict, Verifier};
use bytemuck::{Pod, Zeroable};
use std::cell::Cell;
use std::ops::{ControlFlow, Range};

/// A step is a node or a leaf entered. A job spends about 20 steps' worth on an item, so this many
/// for each query are over five times the job.
const COSTLY_STEPS_EACH: u64 = 200;
/// Some seconds of a rank's work.
const COSTLY_STEPS: u64 = 1 << 28;

/// A box round some of a rank's items.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct RankBox {
    bounds: BoundingBox,
    rank: u64,
}

impl RTreeItem for RankBox {
    fn bounds(&self) -> BoundingBox {
        self.bounds
    }
}

pub(in crate::verify) struct DistributedRTree<T> {
    pub local: RTree<T>,
    /// The same on all ranks.
    rank_boxes: RTree<RankBox>,
    /// The queries of all ranks so far and the steps that they took, until the warning is given.
    cost: Cell<Option<[u64; 2]>>,
    /// How many queries a rank should expect.
    expected: u64,
}

impl DistributedRTree<Edge> {
    /// `first` is the id of this rank's first segment.
    pub fn of_segments(comm: &Comm, segments: &[Segment], first: u64) -> Self {
        Self::new(comm, segments.len(), |index| Edge::new(&segments[index], first + index as u64))
    }
}

impl<T: RTreeItem> DistributedRTree<T> {
    /// Takes `count` items from this rank. Four rounds.
    pub fn new(comm: &Comm, count: usize, item: impl Fn(usize) -> T) -> Self {
        comm.step("build trees");
        let (first, total) = comm.prefix_sum(count as u64);
        let local = if comm.size() == 1 {
            RTree::new(count, item)
        } else {
            let items = deal_by_kd_tree(comm, first..first + count as u64, total, item);
            RTree::new(items.len(), |index| items[index])
        };
        comm.count_items(local.items.len());
        let rank_box = |bounds| RankBox { bounds, rank: comm.rank() as u64 };
        let boxes =
            comm.all_gather_lists(&Vec::from_iter(local.root_boxes().into_iter().map(rank_box)));
        let rank_boxes = RTree::new(boxes.items.len(), |index| boxes.items[index]);
        let expected = total / comm.size() as u64;
        Self { local, rank_boxes, cost: Cell::new(Some([0; 2])), expected }
    }

    /// The box of all ranks' items.
    pub fn bounds(&self) -> BoundingBox {
        BoundingBox::around(self.rank_boxes.root_boxes().into_iter())
    }

    /// Gives `each` the index of every query in turn, and all that it found on any rank. Stops at
    /// the first fault on this rank, and returns the lowest rank's. Four rounds.
    pub fn answer<Q: RangeQuery<T>>(
        &self,
        verifier: &Verifier,
        queries: &[Q],
        mut each: impl FnMut(usize, &mut Vec<Q::Found>) -> Verdict,
    ) -> Result<()> {
        let comm = verifier.comm;
        comm.step("probe");
        comm.count_items(queries.len());
        let mut search = LocalSearch {
            tree: &self.local,
            candidates: Candidates::new(),
            is_grouped: false,
            pause: 0,
            steps: 0,
        };
        // 1. Each query goes to the other ranks whose boxes it meets.
        let (mut found, mut asked, mut outgoing) = (Vec::new(), Vec::new(), comm.buckets());
        for (index, query) in queries.iter().enumerate().filter(|_| comm.size() > 1) {
            let (start, may_meet) = (asked.len(), |bounds: &_| query.may_meet(bounds));
            self.rank_boxes.visit(&query.volume().bounds(), None, may_meet, |rank_box| {
                let visit = (index, rank_box.rank as usize);
                if visit.1 != comm.rank()
                    && may_meet(&rank_box.bounds)
                    && !asked[start..].contains(&visit)
                {
                    asked.push(visit);
                    outgoing[visit.1].push(*query);
                }
                ControlFlow::Continue(())
            });
        }
        // 2. They reply with what it finds there.
        let (mut counts, mut replies) = (comm.buckets(), comm.buckets());
        for (rank, arrivals) in comm.exchange(outgoing).by_sender().enumerate() {
            for index in 0..arrivals.len() {
                search.answer(arrivals, index, &mut found);
                counts[rank].push(found.len());
                replies[rank].extend_from_slice(&found);
            }
        }
        let (counts, replies) = (comm.exchange(counts), comm.exchange(replies));
        // 3. That joins what it finds here.
        let mut unread: Vec<_> = counts.by_sender().zip(replies.by_sender()).collect();
        let mut asked = asked.into_iter().peekable();
        let checked = (0..queries.len()).try_for_each(|index| {
            search.answer(queries, index, &mut found);
            while let Some((_, rank)) = asked.next_if(|visit| visit.0 == index) {
                let (counts, replies) = unread[rank];
                found.extend_from_slice(&replies[..counts[0]]);
                unread[rank] = (&counts[1..], &replies[counts[0]..]);
            }
            each(index, &mut found)
        });
        verifier.agree(checked)?;
        if verifier.sample.is_none() {
            self.warn_if_costly(comm, [queries.len() as u64, search.steps]);
        }
        Ok(())
    }

    fn warn_if_costly(&self, comm: &Comm, more: [u64; 2]) {
        let Some(before) = self.cost.get() else { return };
        let more = comm.sum_lists(&more);
        let [queries, steps] = [before[0] + more[0], before[1] + more[1]];
        let each = steps / queries.max(1);
        let is_costly =
            queries >= 256 && each > COSTLY_STEPS_EACH && each * self.expected > COSTLY_STEPS;
        self.cost.set((!is_costly).then_some([queries, steps]));
        if is_costly && comm.rank() == 0 {
            log::warn!(
                "a full check of this input costs over 5 times the job, since the first rows were \
                 each held against {each} boxes; a sample, such as --sample 0.001, is quicker"
            );
        }
    }
}

/// Answers queries on one rank. Those that follow each other often lie together, and then a group of
/// them shares one descent of the tree.
struct LocalSearch<'a, T> {
    tree: &'a RTree<T>,
    candidates: Candidates<'a, T>,
    /// Whether `candidates` serves the current group.
    is_grouped: bool,
    /// How many more groups are not tried together, since the last ones had too many items.
    pause: u32,
    steps: u64,
}

impl<T: RTreeItem> LocalSearch<'_, T> {
    const GROUP: usize = 12;

    /// The indices must come in order, from 0.
    #[inline(never)]
    fn answer<Q: RangeQuery<T>>(&mut self, queries: &[Q], index: usize, found: &mut Vec<Q::Found>) {
        if index.is_multiple_of(Self::GROUP) {
            let group =
                queries[index..].iter().take(Self::GROUP).map(|query| query.volume().bounds());
            let (is_tried, was_grouped) = (self.pause == 0, self.is_grouped);
            self.is_grouped =
                is_tried && self.candidates.gather(self.tree, &BoundingBox::around(group));
            let gives_up = is_tried && !self.is_grouped && !was_grouped;
            self.pause = if gives_up { 3 } else { self.pause.saturating_sub(1) };
        }
        found.clear();
        let (query, bounds) = (&queries[index], queries[index].volume().bounds());
        if self.is_grouped {
            self.candidates.visit(
                &bounds,
                #[inline(always)]
                |item| query.visit(item, found),
            );
        } else {
            self.steps += self.tree.visit(
                &bounds,
                query.skipped_tag(),
                #[inline(always)]
                |bounds| query.may_meet(bounds),
                #[inline(always)]
                |item| query.visit(item, found),
            );
        }
    }
}

/// A sort key: the ordered bits of a centre's x and y, and a hash of its id that breaks ties.
type SplitKey = [u64; 3];

/// Gives each rank about n/p items that lie together, by halving a sample again and again.
fn deal_by_kd_tree<T: RTreeItem>(
    comm: &Comm,
    ids: Range<u64>,
    total: u64,
    item: impl Fn(usize) -> T,
) -> Vec<T> {
    let (first, count) = (ids.start, (ids.end - ids.start) as usize);
    let centre = |index: usize| item(index).bounds().centre();
    let key = |Point { x, y }, id: u64| [ordered_bits(x), ordered_bits(y), mix(id)];
    let rate = (comm.samples_per_rank() * comm.size()) as f64 / total.max(1) as f64;
    let indices = comm.sample_indices(count, (rate * count as f64).ceil() as usize, 0);
    let sample: Vec<_> = indices.map(centre).collect();
    let mut sample: Vec<_> = comm.all_gather_lists(&sample).items.into_iter().zip(0..).collect();
    let mut splitters = vec![(0, SplitKey::default()); comm.size()];
    let mut parts = vec![(&mut sample[..], 0usize, comm.size())];
    while let Some((part, low, high)) = parts.pop() {
        let middle = low.midpoint(high);
        if middle > low && !part.is_empty() {
            let bounds = BoundingBox::around(part.iter().map(|&(point, _)| BoundingBox::at(point)));
            let axis = usize::from(bounds.high.y - bounds.low.y > bounds.high.x - bounds.low.x);
            let before = part.len() * (middle - low) / (high - low);
            let along = |&(point, id): &(Point, u64)| along(key(point, id), axis);
            splitters[middle] = (axis, along(part.select_nth_unstable_by_key(before, along).1));
            let (left, right) = part.split_at_mut(before);
            parts.extend([(left, low, middle), (right, middle, high)]);
        }
    }
    let rank_of = |index: usize| {
        let (key, mut low, mut high) =
            (key(centre(index), first + index as u64), 0usize, comm.size());
        while high - low > 1 {
            let middle = low.midpoint(high);
            let (axis, splitter) = splitters[middle];
            (low, high) = if along(key, axis) < splitter { (low, middle) } else { (middle, high) };
        }
        low as u32
    };
    let ranks: Vec<_> = (0..count).map(rank_of).collect();
    let bins = || ranks.iter().enumerate().map(|(index, &rank)| (rank as usize, item(index)));
    let (items, counts) = in_bins(comm.size(), bins);
    comm.exchange_runs(items, &counts).items
}

/// With the coordinate along `axis` first.
#[inline]
fn along(key: SplitKey, axis: usize) -> SplitKey {
    [key[axis], key[1 - axis], key[2]]
}
