//! A packed tree of boxes over one rank's items, in the order of a Hilbert curve.
//!
//! No job uses it, so that a fault in their sweep or grid cannot hide itself. The crates for such
//! trees cannot prune by an exact predicate or a tag, and lose their order where scales differ widely.

use crate::geometry::{BoundingBox, Point, greater};
use crate::util::radix::sort_words;
use bytemuck::Pod;
use std::ops::ControlFlow;

const FAN: usize = 8;

/// The tag of a subtree whose items have different ones.
pub(super) const MIXED: u64 = u64::MAX;

/// What a tree holds.
pub(super) trait Item: Pod + Send + Sync {
    fn bounds(&self) -> BoundingBox;
}

/// A part of the plane to look at.
pub(super) trait Region {
    /// A box that holds it.
    fn bounds(&self) -> BoundingBox;

    /// False only if it misses `bounds`, which meets its box.
    #[inline(always)]
    fn reaches(&self, _bounds: &BoundingBox) -> bool {
        true
    }

    /// Subtrees in which all items have this tag may be passed over.
    #[inline(always)]
    fn spared_tag(&self) -> Option<u64> {
        None
    }
}

impl Region for BoundingBox {
    #[inline(always)]
    fn bounds(&self) -> BoundingBox {
        *self
    }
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
        let order = along_curve(count, |place| item(place).bounds().centre());
        let items: Vec<_> = order.into_iter().map(|place| item(place as usize)).collect();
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

    /// See [`Region::spared_tag`].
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

    /// Shows `each` the items whose boxes meet that of `region`, less some that it does not reach.
    /// Returns the number of nodes and leaves that this took.
    #[inline(always)]
    pub fn visit<'a>(
        &'a self,
        region: &impl Region,
        mut each: impl FnMut(&'a T) -> ControlFlow<()>,
    ) -> u64 {
        let (bounds, top) = (region.bounds(), self.levels.len() - 1);
        let Some(root) = self.levels[top].first() else { return 0 };
        // The children still to be entered, a byte for each level from this one up.
        let mut waiting = u128::from(root.meeting(&bounds));
        let (mut level, mut node, mut steps) = (top, 0, 1);
        while waiting != 0 {
            let finished = waiting.trailing_zeros() as usize / FAN;
            (level, node) = (level + finished, node >> (finished * FAN.ilog2() as usize));
            waiting >>= FAN * finished;
            let place = (waiting as u8).trailing_zeros() as usize % FAN;
            waiting &= waiting - 1;
            let child = FAN * node + place;
            if region.spared_tag().is_some_and(|tag| self.tags[level][child] == tag)
                || !region.reaches(&self.levels[level][node].child(place))
            {
                continue;
            }
            steps += 1;
            if level > 0 {
                (level, node) = (level - 1, child);
                waiting = waiting << FAN | u128::from(self.levels[level][node].meeting(&bounds));
                continue;
            }
            let leaf = &self.items[FAN * child..self.items.len().min(FAN * child + FAN)];
            let mut bits = 0u32;
            for item in leaf.iter().rev() {
                bits = bits << 1 | u32::from(item.bounds().meets(&bounds));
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

/// For each turn of the curve and four bits of x and y: the next turn, and eight bits of the place.
static CURVE: [u16; 1024] = {
    let mut table = [0; 1024];
    let mut entry = 0;
    while entry < 1024 {
        let (mut is_swapped, mut is_flipped) = (entry >> 8 & 1, entry >> 9);
        let (mut place, mut bit) = (0, 4);
        while bit > 0 {
            bit -= 1;
            let (x, y) = (entry >> (4 + bit) & 1 ^ is_flipped, entry >> bit & 1 ^ is_flipped);
            let (x, y) = if is_swapped == 1 { (y, x) } else { (x, y) };
            place = place << 2 | (3 * x) ^ y;
            if y == 0 {
                (is_swapped, is_flipped) = (is_swapped ^ 1, is_flipped ^ x);
            }
        }
        table[entry] = (is_flipped << 9 | is_swapped << 8 | place) as u16;
        entry += 1;
    }
    table
};

#[inline(always)]
fn place_on_curve(x: u16, y: u16) -> u64 {
    let (mut place, mut turn) = (0, 0);
    for shift in [12, 8, 4, 0] {
        let entry = CURVE[usize::from(turn | (x >> shift & 15) << 4 | y >> shift & 15)];
        (place, turn) = (place << 8 | u64::from(entry & 255), entry & 0x300);
    }
    place
}

/// The places `0..count`, so ordered that neighbours in the list have their points near each other.
pub(super) fn along_curve(count: usize, point: impl Fn(usize) -> Point + Copy) -> Vec<u32> {
    let mut places = Vec::from_iter(0..count as u32);
    sort_along_curve(&mut places, point);
    places
}

/// Points that share one of the curve's 2³² cells get a curve of their own.
fn sort_along_curve(places: &mut [u32], point: impl Fn(usize) -> Point + Copy) {
    let BoundingBox { low, high } =
        BoundingBox::around(places.iter().map(|&place| BoundingBox::at(point(place as usize))));
    // Halved, so that the difference cannot overflow.
    let side = greater(0.5 * high.x - 0.5 * low.x, 0.5 * high.y - 0.5 * low.y);
    if places.len() <= FAN || side == 0.0 {
        return;
    }
    let cell = |value: f64, low: f64| ((0.5 * value - 0.5 * low) / side * 65535.0) as u16;
    let word = |&place: &u32| {
        let Point { x, y } = point(place as usize);
        place_on_curve(cell(x, low.x), cell(y, low.y)) << 32 | u64::from(place)
    };
    let mut words = vec![0; places.len()];
    sort_words(&mut Vec::from_iter(places.iter().map(word)), &mut words);
    places.iter_mut().zip(&words).for_each(|(place, &word)| *place = word as u32);
    let mut start = 0;
    for run in words.chunk_by(|a, b| a >> 32 == b >> 32) {
        if run.len() > 2 * FAN {
            sort_along_curve(&mut places[start..start + run.len()], point);
        }
        start += run.len();
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_curve_moves_one_cell_at_a_time() {
        let mut cells: Vec<_> = (0..64u16).flat_map(|x| (0..64u16).map(move |y| (x, y))).collect();
        cells.sort_by_key(|&(x, y)| super::place_on_curve(x, y));
        assert!(cells.windows(2).all(|w| w[0].0.abs_diff(w[1].0) + w[0].1.abs_diff(w[1].1) == 1));
    }
}
