//! The trapezoidal diagram of a few segments that do not touch, with its history as an index.
//!
//! Every rank builds the same one. Its segments are called fences. Random insertion gives O(r)
//! nodes and O(log r) depth for r fences.

use crate::geometry::sweep::CellBounds;
use crate::geometry::{Frame, Point, Segment, Wall, orientation};

#[derive(Clone, Copy)]
enum Node {
    Trapezoid(CellBounds),
    Wall { wall: Wall, left: u32, right: u32 },
    Fence { fence: Segment, below: u32, above: u32 },
}

pub(super) struct Diagram {
    frame: Frame,
    /// The root first. A trapezoid is named by its place here.
    nodes: Vec<Node>,
}

/// Memory for [`Diagram::trace`].
#[derive(Default)]
pub(super) struct Trace {
    pub trapezoids: Vec<u32>,
    touches_fence: bool,
    stack: Vec<u32>,
    /// Paths through the history meet again, so each node notes the last trace that passed.
    seen: Vec<u64>,
    serial: u64,
}

impl Diagram {
    /// Takes each of the forward `candidates` in turn, unless it touches one that was taken.
    pub fn new(frame: Frame, candidates: &[Segment]) -> Self {
        let mut diagram = Self { frame, nodes: vec![Node::Trapezoid(CellBounds::default())] };
        let mut trace = Trace::default();
        for fence in candidates.iter().filter(|fence| fence.a != fence.b) {
            diagram.trace(fence, &mut trace);
            if !trace.touches_fence {
                diagram.insert(*fence, &mut trace.trapezoids);
            }
        }
        diagram
    }

    /// One more than the greatest name of a trapezoid.
    pub fn names(&self) -> usize {
        self.nodes.len()
    }

    pub fn has_fences(&self) -> bool {
        self.nodes.len() > 1
    }

    pub fn trapezoids(&self) -> impl Iterator<Item = u32> {
        (0..self.nodes.len() as u32)
            .filter(|&name| matches!(self.nodes[name as usize], Node::Trapezoid(_)))
    }

    pub fn region(&self, trapezoid: u32) -> &CellBounds {
        match &self.nodes[trapezoid as usize] {
            Node::Trapezoid(region) => region,
            _ => unreachable!("only leaves are handed out"),
        }
    }

    /// The trapezoid that holds `point`: the upper one, if it lies on a fence.
    #[inline]
    pub fn locate(&self, point: Point) -> u32 {
        let mut node = 0;
        loop {
            node = match &self.nodes[node as usize] {
                Node::Trapezoid(_) => return node,
                Node::Wall { wall, left, right } => {
                    *[left, right][usize::from(wall.precedes(self.frame, point))]
                }
                Node::Fence { fence, below, above } => {
                    *[below, above][usize::from(orientation(fence, point).is_ge())]
                }
            };
        }
    }

    /// Lists the closed trapezoids that a forward segment meets. One that touches a fence is
    /// given both sides of it all along, which is more than it needs and does no harm.
    pub fn trace(&self, segment: &Segment, trace: &mut Trace) {
        trace.trapezoids.clear();
        trace.touches_fence = false;
        trace.seen.resize(self.nodes.len(), 0);
        trace.serial += 1;
        trace.stack.push(0);
        while let Some(mut node) = trace.stack.pop() {
            while std::mem::replace(&mut trace.seen[node as usize], trace.serial) != trace.serial {
                let (sides, first, second) = match &self.nodes[node as usize] {
                    Node::Trapezoid(_) => {
                        trace.trapezoids.push(node);
                        break;
                    }
                    Node::Wall { wall, left, right } => {
                        let beyond = |end| wall.precedes(self.frame, end);
                        ([!beyond(segment.a), beyond(segment.b)], *left, *right)
                    }
                    Node::Fence { fence, below, above } => {
                        let [first, last] = self.frame.order_at_ends(segment, fence);
                        let sides = [first.is_le() | last.is_le(), first.is_ge() | last.is_ge()];
                        trace.touches_fence |= sides == [true; 2];
                        (sides, *below, *above)
                    }
                };
                if sides == [true; 2] {
                    trace.stack.push(second);
                }
                node = if sides[0] { first } else { second };
            }
        }
    }

    fn add(&mut self, node: Node) -> u32 {
        self.nodes.push(node);
        self.nodes.len() as u32 - 1
    }

    /// The walls stand just inside the fence's ends, so that it passes through both.
    fn insert(&mut self, fence: Segment, met: &mut [u32]) {
        met.sort_by(|&a, &b| left_wall_order(self.frame, self.region(a), self.region(b)));
        let (start, end) = (Wall::after(fence.a), Wall::before(fence.b));
        let mut halves = [None; 2];
        for (place, &name) in met.iter().enumerate() {
            let old = *self.region(name);
            let (is_first, is_last) = (place == 0, place + 1 == met.len());
            let left = if is_first { Some(start) } else { old.left };
            let right = if is_last { Some(end) } else { old.right };
            let wanted = [
                CellBounds { left, right, top: Some(fence), ..old },
                CellBounds { left, right, bottom: Some(fence), ..old },
            ];
            let [below, above] = [0, 1]
                .map(|side| *halves[side].insert(self.extend_or_add(halves[side], wanted[side])));
            let mut node = Node::Fence { fence, below, above };
            if is_last {
                let rest = self.add(Node::Trapezoid(CellBounds { left: Some(end), ..old }));
                node = Node::Wall { wall: end, left: self.add(node), right: rest };
            }
            if is_first {
                let rest = self.add(Node::Trapezoid(CellBounds { right: Some(start), ..old }));
                node = Node::Wall { wall: start, left: rest, right: self.add(node) };
            }
            self.nodes[name as usize] = node;
        }
    }

    /// The new fence cuts off the wall on one of its sides, where two trapezoids become one.
    fn extend_or_add(&mut self, previous: Option<u32>, wanted: CellBounds) -> u32 {
        if let Some(name) = previous
            && let Node::Trapezoid(region) = &mut self.nodes[name as usize]
            && (region.bottom, region.top) == (wanted.bottom, wanted.top)
        {
            region.right = wanted.right;
            return name;
        }
        self.add(Node::Trapezoid(wanted))
    }
}

pub(super) fn left_wall_order(frame: Frame, a: &CellBounds, b: &CellBounds) -> std::cmp::Ordering {
    match (a.left, b.left) {
        (Some(a), Some(b)) => a.order(b, frame),
        (a, b) => a.is_some().cmp(&b.is_some()),
    }
}
