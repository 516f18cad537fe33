//! A packed tree of boxes over one rank's items, in the order of a Hilbert curve.
//!
//! No job uses it, so that a fault in their sweep or grid cannot hide itself. The crates for such
//! trees cannot prune by an exact predicate or a tag, and lose their order where scales differ widely.

use crate::geometry::{BoundingBox, Point, hilbert};
use bytemuck::Pod;
use std::ops::ControlFlow;

const FAN: usize = 8;

/// The tag of a subtree whose items have different ones.
const MIXED: u64 = u64::MAX;

/// What a tree holds.
pub(super) trait Item: Pod + Send + Sync {
    fn bounds(&self) -> BoundingBox;
}

/// The boxes of its children, side by side for vector instructions. Those that it lacks are NaN.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Node([[f64; FAN]; 4]);

impl Node {
    fn new(children: impl Iterator<Item = BoundingBox>) -> Self {
        let mut node = Self([[f64::NAN; FAN]; 4]);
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
        (0..FAN).fold(0, |bits, i| bits | u32::from(self.child(i).meets(bounds)) << i)
    }

    /// The same in vector instructions, which the compiler does not find.
    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    fn meeting(&self, BoundingBox { low, high }: &BoundingBox) -> u32 {
        use std::arch::x86_64::{__m128d, _mm_and_pd, _mm_cmple_pd, _mm_movemask_pd};
        let [left, right, bottom, top]: &[[__m128d; FAN / 2]; 4] = bytemuck::cast_ref(&self.0);
        let both = |value: f64| bytemuck::cast([value; 2]);
        let mut bits = 0;
        for pair in 0..FAN / 2 {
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

/// The few items in one box, for several regions within it to share one descent of the tree.
pub(super) struct Nearby<'a, T> {
    items: Vec<&'a T>,
    nodes: [Node; u64::BITS as usize / FAN],
}

impl<'a, T: Item> Nearby<'a, T> {
    pub fn new() -> Self {
        Self { items: Vec::new(), nodes: std::array::from_fn(|_| Node::new([].into_iter())) }
    }

    /// False if there are too many.
    #[inline(never)]
    pub fn gather(&mut self, tree: &'a Tree<T>, bounds: &BoundingBox) -> bool {
        let (items, nodes, mut is_whole) = (&mut self.items, &mut self.nodes, true);
        items.clear();
        tree.visit(
            bounds,
            None,
            |_| true,
            #[inline(always)]
            |item| {
                let Some(node) = nodes.get_mut(items.len() / FAN) else {
                    is_whole = false;
                    return ControlFlow::Break(());
                };
                node.set(items.len() % FAN, item.bounds());
                items.push(item);
                ControlFlow::Continue(())
            },
        );
        is_whole
    }

    /// As [`Tree::visit`], for `bounds` within those that were gathered.
    #[inline(always)]
    pub fn visit(&self, bounds: &BoundingBox, mut each: impl FnMut(&T) -> ControlFlow<()>) {
        let mut bits = 0;
        for (place, node) in self.nodes[..self.items.len().div_ceil(FAN)].iter().enumerate() {
            bits |= u64::from(node.meeting(bounds)) << (FAN * place);
        }
        // Past the last item lie the boxes of an earlier gathering.
        while let Some(item) = self.items.get(bits.trailing_zeros() as usize)
            && each(item).is_continue()
        {
            bits &= bits - 1;
        }
    }
}

pub(super) struct Tree<T> {
    pub items: Vec<T>,
    /// From the nodes over runs of [`FAN`] items up to the root.
    levels: Vec<Vec<Node>>,
    /// For each child of each level's nodes, if any were set.
    tags: Vec<Vec<u64>>,
}

impl<T: Item> Tree<T> {
    pub fn new(count: usize, item: impl Fn(usize) -> T) -> Self {
        let order = hilbert_order(count, |place| item(place).bounds().centre());
        let items: Vec<_> = order.into_iter().map(item).collect();
        let mut boxes: Vec<_> =
            items.chunks(FAN).map(|run| BoundingBox::around(run.iter().map(T::bounds))).collect();
        let mut levels = Vec::new();
        while levels.is_empty() || boxes.len() > 1 {
            levels.push(boxes.chunks(FAN).map(|run| Node::new(run.iter().copied())).collect());
            boxes = boxes.chunks(FAN).map(|run| BoundingBox::around(run.iter().copied())).collect();
        }
        Self { items, levels, tags: Vec::new() }
    }

    /// Up to [`FAN`] boxes that hold all items.
    pub fn outline(&self) -> Vec<BoundingBox> {
        let root = self.levels[self.levels.len() - 1].iter();
        let children = root.flat_map(|root| (0..FAN).map(|i| root.child(i)));
        children.filter(|child| !child.low.x.is_nan()).collect()
    }

    /// Gives each item a tag, by which [`Tree::visit`] can skip whole subtrees.
    pub fn set_tags(&mut self, tag: impl Fn(&T) -> u64) {
        fn common(tags: impl Iterator<Item = u64>) -> u64 {
            tags.reduce(|a, b| if a == b { a } else { MIXED }).unwrap_or(MIXED)
        }
        self.tags = vec![self.items.chunks(FAN).map(|run| common(run.iter().map(&tag))).collect()];
        for level in 1..self.levels.len() {
            let below = self.tags[level - 1].chunks(FAN);
            self.tags.push(below.map(|run| common(run.iter().copied())).collect());
        }
    }

    /// Shows `each` the items whose boxes meet `bounds`, but skips the subtrees whose box fails
    /// `may_meet` or whose items all have `skipped_tag`. Returns how many nodes and leaves it entered.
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
            let finished = waiting.trailing_zeros() as usize / FAN;
            (level, node) = (level + finished, node >> (finished * FAN.ilog2() as usize));
            waiting >>= FAN * finished;
            let place = (waiting as u8).trailing_zeros() as usize % FAN;
            waiting &= waiting - 1;
            let child = FAN * node + place;
            if skipped_tag.is_some_and(|tag| self.tags[level][child] == tag)
                || !may_meet(&self.levels[level][node].child(place))
            {
                continue;
            }
            steps += 1;
            if level > 0 {
                (level, node) = (level - 1, child);
                waiting = waiting << FAN | u128::from(self.levels[level][node].meeting(bounds));
                continue;
            }
            let leaf = &self.items[FAN * child..self.items.len().min(FAN * child + FAN)];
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

/// The indices `0..count` along a Hilbert curve. The jobs use this order too, but here it decides only
/// the cost of a check and which of several faults it meets first.
pub(super) fn hilbert_order(count: usize, point: impl Fn(usize) -> Point) -> Vec<usize> {
    hilbert::order(count, point).into_iter().map(|index| index as usize).collect()
}
