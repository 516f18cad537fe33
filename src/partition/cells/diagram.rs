//! The trapezoidal diagram of a few segments that do not touch, with its history as an index.
//!
//! Every rank builds the same one. Its segments are called fences. Random insertion gives O(r)
//! nodes and O(log r) depth for r fences.

use crate::geometry::sweep::CellBounds;
use crate::geometry::{Frame, Point, Segment, Wall, orientation};

#[derive(Clone, Copy)]
enum HistoryNode {
    Trapezoid(CellBounds),
    Wall { wall: Wall, left: u32, right: u32 },
    Fence { fence: Segment, below: u32, above: u32 },
}

pub(super) struct Diagram {
    pub frame: Frame,
    /// The root first. A trapezoid goes by its index here.
    nodes: Vec<HistoryNode>,
}

/// The trapezoids that one segment meets, and the memory for finding them.
#[derive(Default)]
pub(super) struct Conflicts {
    pub trapezoids: Vec<u32>,
    touches_fence: bool,
    stack: Vec<u32>,
    /// Paths through the history meet again, so each node notes the last search that passed.
    seen: Vec<u64>,
    serial: u64,
}

impl Diagram {
    /// Takes each of the forward `candidates` in turn, unless it touches one that was taken.
    pub fn new(frame: Frame, candidates: &[Segment]) -> Self {
        let plane = HistoryNode::Trapezoid(CellBounds::default());
        let mut diagram = Self { frame, nodes: vec![plane] };
        let mut conflicts = Conflicts::default();
        for fence in candidates.iter().filter(|fence| fence.a != fence.b) {
            diagram.find_conflicts(fence, &mut conflicts);
            if !conflicts.touches_fence {
                diagram.insert(*fence, &mut conflicts.trapezoids);
            }
        }
        diagram
    }

    /// One more than the greatest index of a trapezoid.
    pub fn node_count(&self) -> usize {
        self.nodes.len()
    }

    pub fn has_fences(&self) -> bool {
        self.nodes.len() > 1
    }

    pub fn trapezoids(&self) -> impl Iterator<Item = u32> {
        let is_leaf = |&node: &u32| matches!(self.nodes[node as usize], HistoryNode::Trapezoid(_));
        (0..self.nodes.len() as u32).filter(is_leaf)
    }

    pub fn bounds(&self, trapezoid: u32) -> &CellBounds {
        match &self.nodes[trapezoid as usize] {
            HistoryNode::Trapezoid(bounds) => bounds,
            _ => unreachable!("only leaves are handed out"),
        }
    }

    /// The trapezoid that holds `point`: the upper one, if it lies on a fence.
    #[inline]
    pub fn locate(&self, point: Point) -> u32 {
        let mut node = 0;
        loop {
            node = match &self.nodes[node as usize] {
                HistoryNode::Trapezoid(_) => return node,
                HistoryNode::Wall { wall, left, right } => {
                    *[left, right][usize::from(wall.precedes(self.frame, point))]
                }
                HistoryNode::Fence { fence, below, above } => {
                    *[below, above][usize::from(orientation(fence, point).is_ge())]
                }
            };
        }
    }

    /// Lists the closed trapezoids that a forward segment meets. One that touches a fence is
    /// given both sides of it all along, which is more than it needs and does no harm.
    pub fn find_conflicts(&self, segment: &Segment, conflicts: &mut Conflicts) {
        let Conflicts { trapezoids, touches_fence, stack, seen, serial } = conflicts;
        trapezoids.clear();
        seen.resize(self.nodes.len(), 0);
        (*touches_fence, *serial) = (false, *serial + 1);
        stack.push(0);
        while let Some(mut node) = stack.pop() {
            while std::mem::replace(&mut seen[node as usize], *serial) != *serial {
                let (sides, first, second) = match &self.nodes[node as usize] {
                    HistoryNode::Trapezoid(_) => {
                        trapezoids.push(node);
                        break;
                    }
                    HistoryNode::Wall { wall, left, right } => {
                        let beyond = |end| wall.precedes(self.frame, end);
                        ([!beyond(segment.a), beyond(segment.b)], *left, *right)
                    }
                    HistoryNode::Fence { fence, below, above } => {
                        let [first, last] = self.frame.order_at_ends(segment, fence);
                        let sides = [first.is_le() | last.is_le(), first.is_ge() | last.is_ge()];
                        *touches_fence |= sides == [true; 2];
                        (sides, *below, *above)
                    }
                };
                if sides == [true; 2] {
                    stack.push(second);
                }
                node = if sides[0] { first } else { second };
            }
        }
    }

    fn add(&mut self, node: HistoryNode) -> u32 {
        self.nodes.push(node);
        self.nodes.len() as u32 - 1
    }

    /// The walls stand just inside the fence's ends, so that it passes through both.
    fn insert(&mut self, fence: Segment, met: &mut [u32]) {
        met.sort_by(|&a, &b| left_wall_order(self.frame, self.bounds(a), self.bounds(b)));
        let (start, end) = (Wall::after(fence.a), Wall::before(fence.b));
        let mut halves = [None; 2];
        for (index, &trapezoid) in met.iter().enumerate() {
            let old = *self.bounds(trapezoid);
            let (is_first, is_last) = (index == 0, index + 1 == met.len());
            let left = if is_first { Some(start) } else { old.left };
            let right = if is_last { Some(end) } else { old.right };
            let wanted = [
                CellBounds { left, right, top: Some(fence), ..old },
                CellBounds { left, right, bottom: Some(fence), ..old },
            ];
            let [below, above] = [0, 1]
                .map(|side| *halves[side].insert(self.extend_or_add(halves[side], wanted[side])));
            let mut node = HistoryNode::Fence { fence, below, above };
            if is_last {
                let rest = self.add(HistoryNode::Trapezoid(CellBounds { left: Some(end), ..old }));
                node = HistoryNode::Wall { wall: end, left: self.add(node), right: rest };
            }
            if is_first {
                let rest =
                    self.add(HistoryNode::Trapezoid(CellBounds { right: Some(start), ..old }));
                node = HistoryNode::Wall { wall: start, left: rest, right: self.add(node) };
            }
            self.nodes[trapezoid as usize] = node;
        }
    }

    /// The new fence cuts off the wall on one of its sides, where two trapezoids become one.
    fn extend_or_add(&mut self, previous: Option<u32>, wanted: CellBounds) -> u32 {
        if let Some(trapezoid) = previous
            && let HistoryNode::Trapezoid(bounds) = &mut self.nodes[trapezoid as usize]
            && (bounds.bottom, bounds.top) == (wanted.bottom, wanted.top)
        {
            bounds.right = wanted.right;
            return trapezoid;
        }
        self.add(HistoryNode::Trapezoid(wanted))
    }
}

pub(super) fn left_wall_order(frame: Frame, a: &CellBounds, b: &CellBounds) -> std::cmp::Ordering {
    match (a.left, b.left) {
        (Some(a), Some(b)) => a.order(b, frame),
        (a, b) => a.is_some().cmp(&b.is_some()),
    }
}
