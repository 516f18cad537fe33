//! Gives each slab the long segments that its sweep can see, from the catalogs of a segment tree.
//!
//! The slabs are the leaves of the tree's top. A node's *catalog* lists, from bottom to top, the
//! segments that span it but not its parent, so a segment is in O(log p) catalogs. These are cut
//! into equal lists, and a list that draws many probes is replicated. Every endpoint probes
//! the catalogs above its slab. The segments found next to a probe join its slab, whose sweep then
//! has all that it can see. This serves the jobs without queries: `search` has the tree as an index.

use super::plan::CellPlan;
use super::{Cell, Problem, SegmentIds};
use crate::cgm::{Comm, Received};
use crate::geometry::sweep::order_at_wall;
use crate::geometry::{Frame, Point, Segment, Wall, orientation};
use crate::util::segment_tree::each_node;
use bytemuck::{Pod, Zeroable};
use std::cmp::Ordering;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct CatalogEntry {
    /// Forward.
    segment: Segment,
    id: u64,
    node: u32,
    /// 1 if the input has its ends the other way round.
    is_reversed: u32,
    /// Its number among the entries of all catalogs, once they are sorted.
    number: u64,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct TreeProbe {
    at: Point,
    /// The other end of the segment that ends here.
    far: Point,
    node: u64,
}

impl CatalogEntry {
    fn as_given(&self) -> Segment {
        let Segment { a, b } = self.segment;
        if self.is_reversed == 1 { Segment::new(b, a) } else { self.segment }
    }

    fn is_below(&self, probe: &TreeProbe) -> bool {
        let height = || orientation(&self.segment, probe.at).reverse();
        u64::from(self.node).cmp(&probe.node).then_with(height).is_lt()
    }
}

/// The tree without catalogs, which every rank holds. Node i has children 2i and 2i + 1.
struct SlabTree<'a> {
    plan: &'a CellPlan,
    leaves: usize,
}

impl SlabTree<'_> {
    /// The walls of a node with a catalog, which is never the first or the last of its level.
    fn walls(&self, node: u32) -> [Wall; 2] {
        let height = self.leaves.ilog2() - node.ilog2();
        [node, node + 1].map(|node| {
            let slab = &self.plan.cells[(node << height) as usize - self.leaves];
            slab.left.expect("a spanned slab has neighbours")
        })
    }

    /// By node, and then from bottom to top at the node's left (0) or right (1) wall.
    fn order(&self, s: &CatalogEntry, t: &CatalogEntry, side: usize) -> Ordering {
        let at_wall =
            || self.plan.frame.order_at_wall(&s.segment, &t.segment, self.walls(s.node)[side]);
        s.node.cmp(&t.node).then_with(at_wall)
    }
}

/// Adds to this rank's slab the spanning segments that it can see. False, on every rank, if some
/// segment crosses one of a catalog. About twenty rounds.
pub(super) fn add_long_segments(
    comm: &Comm,
    problem: &Problem,
    plan: &CellPlan,
    slab: Option<&mut Cell>,
) -> bool {
    assert!(problem.queries.is_none(), "queries would need probes");
    let top = SlabTree { plan, leaves: plan.cells.len().next_power_of_two() };
    comm.step("sort catalogs");
    let (entries, catalog_sizes) = catalog_entries(comm, problem, &top);
    let (list, heads) = equal_lists(comm, &top, entries);
    let in_order = list.windows(2).all(|pair| top.order(&pair[0], &pair[1], 1).is_lt());

    comm.step("probe catalogs");
    let leaf = top.leaves + plan.cells_of(comm.rank()).start;
    let path = (0..=leaf.ilog2()).map(|height| leaf >> height);
    let path: Vec<_> = path.filter(|&node| slab.is_some() && catalog_sizes[node] > 0).collect();
    let mut probes = comm.buckets();
    if let Some(slab) = &slab {
        each_probe(problem.frame, slab, &path, |probe| {
            let list = heads.partition_point(|(_, head)| head.is_below(&probe)).saturating_sub(1);
            probes[heads[list].0].push(probe);
        });
    }
    let (probes, lists) = replicate_lists(comm, probes, list);
    comm.count_items(probes.items.len());
    let mut crossed = !in_order;
    let found = probes.by_sender().map(|probes| neighbours(&lists, probes, &mut crossed)).collect();
    drop((probes, lists));
    let found = comm.exchange(found).items;
    if comm.any(crossed) {
        return false;
    }
    if let Some(slab) = slab {
        merge_into(slab, found, &catalog_sizes);
    }
    true
}

/// This rank's entries in order, and the size of every catalog.
fn catalog_entries(
    comm: &Comm,
    problem: &Problem,
    top: &SlabTree,
) -> (Vec<CatalogEntry>, Vec<u64>) {
    let mut catalogs = vec![Vec::new(); 2 * top.leaves];
    let numbered = (0..).zip(problem.segments).map(|(index, given)| (problem.id(index), given));
    for (id, given) in numbered.filter(|(_, segment)| problem.matters(segment)) {
        let segment = problem.frame.forward(given);
        let is_reversed = u32::from(segment.a != given.a);
        let leaf = |end| top.leaves + top.plan.cell_in(0, end);
        each_node(leaf(segment.a) + 1..leaf(segment.b), |node| {
            catalogs[node].push(CatalogEntry {
                segment,
                id,
                node: node as u32,
                is_reversed,
                number: 0,
            })
        });
    }
    let sizes: Vec<_> = catalogs.iter().map(|catalog| catalog.len() as u64).collect();
    let mut entries = Vec::with_capacity(sizes.iter().sum::<u64>() as usize);
    for catalog in catalogs.into_iter().filter(|catalog| !catalog.is_empty()) {
        let segments: Vec<_> = catalog.iter().map(|entry| entry.segment).collect();
        let indices = order_at_wall(&segments, problem.frame, top.walls(catalog[0].node)[0]);
        entries.extend(indices.into_iter().map(|index| catalog[index as usize]));
    }
    entries.sort_by(|s, t| top.order(s, t, 0).then(s.id.cmp(&t.id)));
    (entries, comm.sum_lists(&sizes))
}

/// This rank's list, followed by the next two entries, and the rank and head of every list.
/// Of entries that overlap, only the lowest is kept.
fn equal_lists(
    comm: &Comm,
    top: &SlabTree,
    entries: Vec<CatalogEntry>,
) -> (Vec<CatalogEntry>, Vec<(usize, CatalogEntry)>) {
    let mut list = comm.deal_sorted(entries, |s, t| top.order(s, t, 0)).items;
    list.sort_by(|s, t| top.order(s, t, 0));
    comm.count_items(list.len());
    let first = comm.sum_before(list.len() as u64);
    list.iter_mut().zip(first..).for_each(|(entry, number)| entry.number = number);
    let mut previous = comm.last_before(&list);
    list.retain(|entry| {
        previous.replace(*entry).is_none_or(|last| top.order(&last, entry, 0).is_ne())
    });
    let heads = comm.all_gather_lists(&list[..list.len().min(2)]);
    if !list.is_empty() {
        list.extend(heads.by_sender().skip(comm.rank() + 1).flatten().take(2));
    }
    let heads =
        heads.by_sender().enumerate().filter_map(|(rank, head)| Some((rank, *head.first()?)));
    (list, heads.collect())
}

fn each_probe(frame: Frame, slab: &Cell, path: &[usize], mut take: impl FnMut(TreeProbe)) {
    let ends = slab.segments.iter().flat_map(|s| [(s.a, s.b), (s.b, s.a)]);
    let ends = ends.filter(|&(at, _)| slab.bounds.spans(frame, at));
    for (at, far) in ends {
        path.iter().for_each(|&node| take(TreeProbe { at, far, node: node as u64 }));
    }
}

/// Lays the lists along a line, each as long as its probes plus a fixed price, and gives each rank
/// an equal stretch: replicas of at most three lists, and its part of their probes.
fn replicate_lists(
    comm: &Comm,
    probes: Vec<Vec<TreeProbe>>,
    list: Vec<CatalogEntry>,
) -> (Received<TreeProbe>, Vec<CatalogEntry>) {
    let drawn =
        comm.sum_lists(&probes.iter().map(|probes| probes.len() as u64).collect::<Vec<_>>());
    let price = drawn.iter().sum::<u64>() / drawn.len() as u64 + 1;
    let length = |&probes: &u64| if probes > 0 { probes + price } else { 0 };
    let stretch = drawn.iter().map(length).sum::<u64>() / comm.size() as u64 + 1;
    let (mut buckets, mut targets, mut start) = (comm.buckets(), 0..0, 0);
    for (owner, probes) in probes.into_iter().enumerate() {
        let (length, count) = (length(&drawn[owner]), probes.len() as u64);
        let rank_at = |position: u64| ((start + position) / stretch) as usize;
        if owner == comm.rank() && length > 0 {
            targets = rank_at(0)..rank_at(length - 1) + 1;
        }
        for (index, probe) in (0..).zip(probes) {
            buckets[rank_at((index * u128::from(length) / u128::from(count)) as u64)].push(probe);
        }
        start += length;
    }
    let mut lists = comm.segmented_broadcast(&list, targets);
    // Each list ends with the head of the next.
    lists.sort_by_key(|entry| entry.number);
    lists.dedup_by_key(|entry| entry.number);
    (comm.exchange(buckets), lists)
}

/// The entries next below, through and next above any of the probes, each once.
///
/// A segment that crosses a catalog has an end in the node, and crosses a neighbour of that end.
fn neighbours(
    lists: &[CatalogEntry],
    probes: &[TreeProbe],
    crossed: &mut bool,
) -> Vec<CatalogEntry> {
    let mut indices = Vec::new();
    for probe in probes {
        let above = lists.partition_point(|entry| entry.is_below(probe));
        let held =
            lists.get(above).is_some_and(|entry| orientation(&entry.segment, probe.at).is_eq());
        let near = above.saturating_sub(1)..lists.len().min(above + 1 + usize::from(held));
        for index in near.filter(|&index| u64::from(lists[index].node) == probe.node) {
            *crossed |= Segment::new(probe.at, probe.far).crosses(&lists[index].segment);
            indices.push(index);
        }
    }
    indices.sort_unstable();
    indices.dedup();
    indices.into_iter().map(|index| lists[index]).collect()
}

/// Each entry counts, for parity, for itself and for those left out up to the next one found.
fn merge_into(slab: &mut Cell, mut found: Vec<CatalogEntry>, catalog_sizes: &[u64]) {
    found.sort_by_key(|entry| entry.number);
    found.dedup_by_key(|entry| entry.number);
    let own =
        slab.segments.iter().zip(0..).map(|(&segment, i)| (slab.ids.get(i) as u64, segment, true));
    let mut all: Vec<_> = own.collect();
    for catalog in found.chunk_by(|s, t| s.node == t.node) {
        let node = catalog[0].node as usize;
        let mut from: u64 = catalog_sizes[..node].iter().sum();
        let ends =
            catalog[1..].iter().map(|entry| entry.number).chain([from + catalog_sizes[node]]);
        for (entry, end) in catalog.iter().zip(ends) {
            all.push((
                entry.id,
                entry.as_given(),
                (end - std::mem::replace(&mut from, end)) % 2 == 1,
            ));
        }
    }
    all.sort_unstable_by_key(|&(id, ..)| id);
    slab.ids = SegmentIds::Listed(all.iter().map(|&(id, ..)| id).collect());
    slab.segments = all.iter().map(|&(_, segment, _)| segment).collect();
    slab.uncounted =
        (0..).zip(&all).filter(|(_, entry)| !entry.2).map(|(index, _)| index).collect();
}
