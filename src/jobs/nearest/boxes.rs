//! A bounding volume hierarchy in filter space, packed in the order of a k-d tree.
//!
//! Written here because the crates for such trees can neither prune by feature nor keep near ties.

use super::metric::HUGE;
use crate::geometry::sphere::Vector;
use crate::geometry::{greater, lesser};
use crate::util::interrupt;
use crate::util::vector::prefetch;
use std::cmp::Ordering;
use std::ops::Range;

pub(super) const FANOUT: usize = 8;
/// Enough for 2³² leaves.
const MOST_LEVELS: usize = 11;

/// A value for each child of a node. A missing child has NaN.
pub(super) type Lanes = [f64; FANOUT];

/// The box of a missing child.
pub(super) const ABSENT: [Vector; 2] = [[f64::NAN; 3]; 2];

/// Child i of a level's node n is node 8n + i of the level below, or at level 0 that leaf.
pub(super) struct BoxTree {
    axes: usize,
    /// For each node and axis, the least and then the greatest coordinate of its children.
    sides: Vec<[Lanes; 2]>,
    /// The number of each level's first node, from level 0 up to the root's.
    starts: Vec<usize>,
}

/// What a search does on its way down.
pub(super) trait Visitor {
    /// No child with a greater gap is entered. It must be finite, and may only fall.
    fn bound(&self) -> f64;

    /// May raise the `gaps` to the children of the node with this `number`.
    #[inline(always)]
    fn tighten(&self, _number: usize, _gaps: &mut Lanes) {}

    /// Whether to pass over a child that is within the bound.
    #[inline(always)]
    fn skips(&self, _number: usize, _lane: usize, _gap: f64) -> bool {
        false
    }

    /// Some of the leaves of one node, from `first` on, are likely to come soon.
    #[inline(always)]
    fn expect_leaves(&self, _first: usize) {}

    fn leaf(&mut self, index: usize, gap: f64);
}

impl BoxTree {
    /// Over the boxes of so many leaves, which should be in [`order`]. They are asked for in turn.
    pub fn new(axes: usize, leaves: usize, mut bounds: impl FnMut(usize) -> [Vector; 2]) -> Self {
        let sides = Vec::with_capacity(axes * (leaves / (FANOUT - 1) + 16));
        let (mut tree, mut children) = (Self { axes, sides, starts: Vec::new() }, leaves);
        while tree.starts.is_empty() || children > 1 {
            let (below, nodes) = (tree.starts.last().copied(), children.div_ceil(FANOUT).max(1));
            tree.starts.push(tree.nodes());
            for first in (0..nodes).map(|node| FANOUT * node) {
                interrupt::heed();
                let mut sides = [[[f64::NAN; FANOUT]; 2]; 3];
                for (lane, child) in (first..children.min(first + FANOUT)).enumerate() {
                    let [low, high] = match below {
                        Some(start) => tree.around(start + child),
                        None => bounds(child),
                    };
                    for (axis, sides) in sides.iter_mut().enumerate() {
                        (sides[0][lane], sides[1][lane]) = (low[axis], high[axis]);
                    }
                }
                tree.sides.extend_from_slice(&sides[..axes]);
            }
            children = nodes;
        }
        tree
    }

    pub fn nodes(&self) -> usize {
        self.sides.len() / self.axes
    }

    /// The numbers of the nodes of each level, from level 0 up.
    pub fn levels(&self) -> impl Iterator<Item = Range<usize>> {
        let ends = self.starts[1..].iter().copied().chain([self.nodes()]);
        self.starts.iter().zip(ends).map(|(&start, end)| start..end)
    }

    pub fn top_level(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline(always)]
    pub fn number(&self, level: usize, node: usize) -> usize {
        self.starts[level] + node
    }

    #[inline(always)]
    pub fn sides(&self, number: usize) -> &[[Lanes; 2]] {
        &self.sides[number * self.axes..][..self.axes]
    }

    /// The box round the children of a node.
    fn around(&self, number: usize) -> [Vector; 2] {
        let mut corners = [[0.0; 3]; 2];
        for (axis, [low, high]) in self.sides(number).iter().enumerate() {
            corners[0][axis] = low.iter().copied().fold(f64::NAN, f64::min);
            corners[1][axis] = high.iter().copied().fold(f64::NAN, f64::max);
        }
        corners
    }

    /// The boxes of the root's children, which hold all leaves.
    pub fn root_boxes(&self) -> impl Iterator<Item = [Vector; 2]> {
        let sides = self.sides(self.nodes() - 1);
        let corner = |lane: usize, end: usize| {
            [0, 1, 2].map(|axis| sides.get(axis).map_or(0.0, |sides| sides[end][lane]))
        };
        let boxes = (0..FANOUT).map(move |lane| [corner(lane, 0), corner(lane, 1)]);
        boxes.filter(|[low, _]| !low[0].is_nan())
    }

    /// The *gaps*: the squared distances from `position` to the children of a node, up to [`HUGE`].
    // Plain loops over the lanes become vector instructions, where `map` would be a call.
    #[inline(always)]
    pub fn gaps(&self, number: usize, position: &Vector) -> Lanes {
        let (mut gaps, sides) = ([0.0; FANOUT], self.sides(number));
        for (axis, &at) in position.iter().enumerate() {
            let Some([low, high]) = sides.get(axis) else { break };
            for lane in 0..FANOUT {
                let step = lesser(greater(at, low[lane]), high[lane]) - at;
                gaps[lane] += step * step;
            }
        }
        gaps.iter_mut().for_each(|gap| *gap = lesser(HUGE, *gap));
        gaps
    }

    /// The nodes of level 0 are the ones that a large tree does not keep in the cache.
    #[inline(always)]
    fn prefetch_children(&self, node: usize) {
        let first = self.sides.as_ptr().wrapping_add(FANOUT * node * self.axes).cast::<Lanes>();
        (0..FANOUT * 2 * self.axes).for_each(|line| prefetch(first.wrapping_add(line)));
    }

    /// Goes down depth first, and enters the children of each node from the nearest on. Returns the
    /// least gap that was beyond the bound.
    #[inline(always)]
    pub fn search(&self, position: &Vector, visitor: &mut impl Visitor) -> f64 {
        // For each level above: its gaps, and the last that was entered.
        let mut path = [([0.0; FANOUT], 0.0); MOST_LEVELS];
        let (mut level, mut node, mut least_beyond) = (self.top_level(), 0, f64::INFINITY);
        loop {
            match level {
                0 => visitor.expect_leaves(FANOUT * node),
                1 => self.prefetch_children(node),
                _ => {}
            }
            let mut gaps = self.gaps(self.number(level, node), position);
            visitor.tighten(self.number(level, node), &mut gaps);
            // A gap's last three bits give way to its lane, so that all differ and the least names it.
            for (gap, lane) in gaps.iter_mut().zip(0..) {
                *gap = f64::from_bits(gap.to_bits() & !7 | lane);
            }
            let mut gap = -1.0;
            loop {
                gap = least_above(&gaps, gap);
                if gap > visitor.bound() {
                    least_beyond = lesser(gap, least_beyond);
                    if level == self.top_level() {
                        return least_beyond;
                    }
                    (level, node) = (level + 1, node / FANOUT);
                    (gaps, gap) = path[level];
                    continue;
                }
                let lane = gap.to_bits() as usize % FANOUT;
                match level {
                    _ if visitor.skips(self.number(level, node), lane, gap) => {}
                    0 => visitor.leaf(FANOUT * node + lane, gap),
                    _ => {
                        path[level] = (gaps, gap);
                        (level, node) = (level - 1, FANOUT * node + lane);
                        break;
                    }
                }
            }
        }
    }
}

/// Infinity if there is none.
#[inline(always)]
fn least_above(gaps: &Lanes, floor: f64) -> f64 {
    let above = |gap: f64| if gap > floor { gap } else { f64::INFINITY };
    let mut half = [0.0; FANOUT / 2];
    for lane in 0..FANOUT / 2 {
        half[lane] = lesser(above(gaps[lane]), above(gaps[lane + FANOUT / 2]));
    }
    lesser(lesser(half[0], half[2]), lesser(half[1], half[3]))
}

/// The `wanted` part of an order of `count` items, in which the leaves below each node lie together.
/// Many with one `centre` follow each other by index. Any part is of the same order.
pub(super) fn order(
    axes: usize,
    count: usize,
    wanted: Range<usize>,
    centre: impl Fn(usize) -> Vector,
) -> Vec<u32> {
    fn of_axes<const AXES: usize>(
        count: usize,
        wanted: Range<usize>,
        centre: impl Fn(usize) -> Vector,
    ) -> Vec<u32> {
        let key = |index: usize| {
            let centre = centre(index);
            (std::array::from_fn::<_, AXES, _>(|axis| centre[axis]), index as u32)
        };
        let mut keys = Vec::from_iter((0..count).map(key));
        halve(&mut keys, 0, &wanted);
        keys[wanted].iter().map(|key| key.1).collect()
    }
    match axes {
        _ if wanted.is_empty() => Vec::new(),
        2 => of_axes::<2>(count, wanted, centre),
        _ => of_axes::<3>(count, wanted, centre),
    }
}

/// Cuts `keys`, which begin at `start`, across their longest side and between whole subtrees.
fn halve<const AXES: usize>(keys: &mut [([f64; AXES], u32)], start: usize, wanted: &Range<usize>) {
    if keys.len() <= FANOUT || start >= wanted.end || start + keys.len() <= wanted.start {
        return;
    }
    interrupt::heed();
    let (mut low, mut high) = (keys[0].0, keys[0].0);
    for (centre, _) in &*keys {
        low = std::array::from_fn(|axis| lesser(low[axis], centre[axis]));
        high = std::array::from_fn(|axis| greater(high[axis], centre[axis]));
    }
    if low == high {
        return keys.sort_unstable_by_key(|key| key.1);
    }
    let side = |axis: usize| high[axis] - low[axis];
    let axis =
        (1..AXES).fold(0, |longest, axis| if side(axis) > side(longest) { axis } else { longest });
    let subtree = FANOUT.pow((keys.len() - 1).ilog(FANOUT));
    let middle = keys.len().div_ceil(subtree).div_ceil(2) * subtree;
    keys.select_nth_unstable_by(middle, |a, b| {
        a.0[axis].partial_cmp(&b.0[axis]).unwrap_or(Ordering::Equal)
    });
    let (lower, upper) = keys.split_at_mut(middle);
    halve(lower, start, wanted);
    halve(upper, start + middle, wanted);
}
