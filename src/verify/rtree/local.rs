//! A packed R-tree (a bounding volume hierarchy) over one rank's items, in Hilbert order.

use super::{RTreeItem, hilbert_order};
use crate::geometry::BoundingBox;
use std::ops::ControlFlow;

const FANOUT: usize = 8;

/// The tag of a subtree whose items have different ones.
const MIXED: u64 = u64::MAX;

/// An inner node: the boxes of its children, side by side for vector instructions. Missing
/// children are NaN.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct RTreeNode([[f64; FANOUT]; 4]);

impl RTreeNode {
    fn new(children: impl Iterator<Item = BoundingBox>) -> Self {
        let mut node = Self([[f64::NAN; FANOUT]; 4]);
        children.enumerate().for_each(|(i, child)| node.set(i, child));
        node
    }

    #[inline(always)]
    fn set(&mut self, i: usize, BoundingBox { low, high }: BoundingBox) {
        [self.0[0][i], self.0[1][i], self.0[2][i], self.0[3][i]] = [low.x, high.x, low.y, high.y];
    }

    #[inline(always)]
    fn child(&self, i: usize) -> BoundingBox {
        BoundingBox::new([self.0[0][i], self.0[1][i]], [self.0[2][i], self.0[3][i]])
    }

    /// A bit for each child that meets `bounds`.
    #[cfg(not(target_arch = "x86_64"))]
    #[inline(always)]
    fn meeting(&self, bounds: &BoundingBox) -> u32 {
        (0..FANOUT).fold(0, |bits, i| bits | u32::from(self.child(i).meets(bounds)) << i)
    }

    /// The same in vector instructions, which the compiler does not find.
    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    fn meeting(&self, BoundingBox { low, high }: &BoundingBox) -> u32 {
        use std::arch::x86_64::{__m128d, _mm_and_pd, _mm_cmple_pd, _mm_movemask_pd};
        let [left, right, bottom, top]: &[[__m128d; FANOUT / 2]; 4] = bytemuck::cast_ref(&self.0);
        let both = |value: f64| bytemuck::cast([value; 2]);
        let mut bits = 0;
        for pair in 0..FANOUT / 2 {
            // SAFETY: every x86-64 processor has SSE2.
            let mask = unsafe {
                let x = _mm_and_pd(
                    _mm_cmple_pd(left[pair], both(high.x)),
                    _mm_cmple_pd(both(low.x), right[pair]),
                );
                let y = _mm_and_pd(
                    _mm_cmple_pd(bottom[pair], both(high.y)),
                    _mm_cmple_pd(both(low.y), top[pair]),
                );
                _mm_movemask_pd(_mm_and_pd(x, y))
            };
            bits |= (mask as u32) << (2 * pair);
        }
        bits
    }
}

/// The few items in one box, for several queries within it to share one descent of the tree.
pub(super) struct Candidates<'a, T> {
    items: Vec<&'a T>,
    nodes: [RTreeNode; u64::BITS as usize / FANOUT],
}

impl<'a, T: RTreeItem> Candidates<'a, T> {
    pub fn new() -> Self {
        Self { items: Vec::new(), nodes: std::array::from_fn(|_| RTreeNode::new([].into_iter())) }
    }

    /// False if there are too many.
    #[inline(never)]
    pub fn gather(&mut self, tree: &'a RTree<T>, bounds: &BoundingBox) -> bool {
        let (items, nodes, mut is_whole) = (&mut self.items, &mut self.nodes, true);
        items.clear();
        tree.visit(
            bounds,
            None,
            |_| true,
            #[inline(always)]
            |item| {
                let Some(node) = nodes.get_mut(items.len() / FANOUT) else {
                    is_whole = false;
                    return ControlFlow::Break(());
                };
                node.set(items.len() % FANOUT, item.bounds());
                items.push(item);
                ControlFlow::Continue(())
            },
        );
        is_whole
    }

    /// As [`RTree::visit`], for `bounds` within those that were gathered.
    #[inline(always)]
    pub fn visit(&self, bounds: &BoundingBox, mut each: impl FnMut(&T) -> ControlFlow<()>) {
        let mut bits = 0;
        for (index, node) in self.nodes[..self.items.len().div_ceil(FANOUT)].iter().enumerate() {
            bits |= u64::from(node.meeting(bounds)) << (FANOUT * index);
        }
        // Past the last item lie the boxes of an earlier gathering.
        while let Some(item) = self.items.get(bits.trailing_zeros() as usize)
            && each(item).is_continue()
        {
            bits &= bits - 1;
        }
    }
}

pub(in crate::verify) struct RTree<T> {
    pub items: Vec<T>,
    /// From the nodes over runs of [`FANOUT`] items up to the root.
    levels: Vec<Vec<RTreeNode>>,
    /// For each child of each level's nodes, if any were set.
    tags: Vec<Vec<u64>>,
}

impl<T: RTreeItem> RTree<T> {
    pub fn new(count: usize, item: impl Fn(usize) -> T) -> Self {
        let order = hilbert_order(count, |index| item(index).bounds().centre());
        let items: Vec<_> = order.into_iter().map(item).collect();
        let mut boxes: Vec<_> = items
            .chunks(FANOUT)
            .map(|run| BoundingBox::around(run.iter().map(T::bounds)))
            .collect();
        let mut levels = Vec::new();
        while levels.is_empty() || boxes.len() > 1 {
            levels.push(
                boxes.chunks(FANOUT).map(|run| RTreeNode::new(run.iter().copied())).collect(),
            );
            boxes =
                boxes.chunks(FANOUT).map(|run| BoundingBox::around(run.iter().copied())).collect();
        }
        Self { items, levels, tags: Vec::new() }
    }

    /// Up to [`FANOUT`] boxes that hold all items.
    pub fn root_boxes(&self) -> Vec<BoundingBox> {
        let root = self.levels[self.levels.len() - 1].iter();
        let children = root.flat_map(|root| (0..FANOUT).map(|i| root.child(i)));
        children.filter(|child| !child.low.x.is_nan()).collect()
    }

    /// Gives each item a tag, by which [`RTree::visit`] can skip whole subtrees.
    pub fn set_tags(&mut self, tag: impl Fn(&T) -> u64) {
        fn common(tags: impl Iterator<Item = u64>) -> u64 {
            tags.reduce(|a, b| if a == b { a } else { MIXED }).unwrap_or(MIXED)
        }
        self.tags =
            vec![self.items.chunks(FANOUT).map(|run| common(run.iter().map(&tag))).collect()];
        for level in 1..self.levels.len() {
            let below = self.tags[level - 1].chunks(FANOUT);
            self.tags.push(below.map(|run| common(run.iter().copied())).collect());
        }
    }

    /// Shows `each` the items whose boxes meet `bounds`, but skips the subtrees whose box fails
    /// `may_meet` or whose items all have `skipped_tag`. Returns how many nodes and leaves it
    /// entered.
    #[inline(always)]
    pub fn visit<'a>(
        &'a self,
        bounds: &BoundingBox,
        skipped_tag: Option<u64>,
        may_meet: impl Fn(&BoundingBox) -> bool,
        mut each: impl FnMut(&'a T) -> ControlFlow<()>,
    ) -> u64 {
        let top = self.levels.len() - 1;
        let Some(root) = self.levels[top].first() else { return 0 };
        // The children still to be entered, a byte for each level from this one up.
        let mut waiting = u128::from(root.meeting(bounds));
        let (mut level, mut node, mut steps) = (top, 0, 1);
        while waiting != 0 {
            let finished = waiting.trailing_zeros() as usize / FANOUT;
            (level, node) = (level + finished, node >> (finished * FANOUT.ilog2() as usize));
            waiting >>= FANOUT * finished;
            let index = (waiting as u8).trailing_zeros() as usize % FANOUT;
            waiting &= waiting - 1;
            let child = FANOUT * node + index;
            if skipped_tag.is_some_and(|tag| self.tags[level][child] == tag)
                || !may_meet(&self.levels[level][node].child(index))
            {
                continue;
            }
            steps += 1;
            if level > 0 {
                (level, node) = (level - 1, child);
                waiting = waiting << FANOUT | u128::from(self.levels[level][node].meeting(bounds));
                continue;
            }
            let leaf = &self.items[FANOUT * child..self.items.len().min(FANOUT * child + FANOUT)];
            let mut bits = 0u32;
            for item in leaf.iter().rev() {
                bits = bits << 1 | u32::from(item.bounds().meets(bounds));
            }
            while bits != 0 {
                if each(&leaf[bits.trailing_zeros() as usize]).is_break() {
                    return steps;
                }
                bits &= bits - 1;
            }
        }
        steps
    }
}
