//! The trapezoidal diagram of a few segments that at most share ends, with its history as an index.
//!
//! Every rank builds the same one. Its segments are called fences. Random insertion gives O(r)
//! nodes and O(log r) depth for r fences.

use crate::geometry::sweep::{CellBounds, NONE};
use crate::geometry::{Frame, Point, Segment, Wall, orientation};

/// The number of a wall or a fence: 3f and 3f + 1 for the walls just inside the first and the last
/// end of fence f, and 3f + 2 for the fence. `NONE` for an open side.
pub(super) type Border = u32;

/// A node of the history: a border with the nodes left of it or below it, and right or above.
/// A leaf has no border, and the number of its trapezoid for both.
#[derive(Clone, Copy)]
pub(super) struct HistoryNode {
    pub border: Border,
    pub children: [u32; 2],
}

#[derive(Clone, Copy)]
pub(super) struct Trapezoid {
    pub left: Border,
    pub right: Border,
    pub bottom: Border,
    pub top: Border,
    leaf: u32,
}

pub(super) struct Diagram {
    pub frame: Frame,
    pub fences: Vec<Segment>,
    /// The root first.
    pub nodes: Vec<HistoryNode>,
    /// In order of their left walls, and at one wall from bottom to top.
    pub trapezoids: Vec<Trapezoid>,
    /// Whether two fences may begin at one point, or end at one: a *hub*.
    allows_hubs: bool,
    /// Whether each border is the wall beside a hub. It has the number of the first such fence.
    is_hub: Vec<bool>,
}

/// The trapezoids that one segment meets, and the memory for finding them.
#[derive(Default)]
pub(super) struct Conflicts {
    pub trapezoids: Vec<u32>,
    touches_fence: bool,
    stack: Vec<u32>,
    /// Paths through the history meet again, so each node notes the last search that passed.
    seen: Vec<u32>,
    serial: u32,
}

impl Diagram {
    /// Takes each of the forward segments `offered` in turn, unless it touches one that was taken.
    pub fn new(frame: Frame, offered: &[Segment], allows_hubs: bool) -> Self {
        let (fences, nodes, trapezoids, is_hub) = Default::default();
        let mut diagram = Self { frame, fences, nodes, trapezoids, allows_hubs, is_hub };
        diagram.add_leaf(Trapezoid { left: NONE, right: NONE, bottom: NONE, top: NONE, leaf: 0 });
        let mut conflicts = Conflicts::default();
        for fence in offered.iter().filter(|fence| fence.a != fence.b) {
            diagram.descend::<true>(fence, &mut conflicts);
            if !conflicts.touches_fence {
                diagram.insert(*fence, &mut conflicts.trapezoids);
            }
        }
        let mut trapezoids = std::mem::take(&mut diagram.trapezoids);
        trapezoids.retain(|trapezoid| diagram.nodes[trapezoid.leaf as usize].border == NONE);
        trapezoids.sort_by(|a, b| {
            diagram.left_wall_order(a, b).then_with(|| {
                match [a, b].map(|sides| diagram.beginning(sides.bottom, sides.left)) {
                    [Some(lower), Some(upper)] => orientation(upper, lower.b),
                    [lower, upper] => lower.is_some().cmp(&upper.is_some()),
                }
            })
        });
        for (number, trapezoid) in (0..).zip(&trapezoids) {
            diagram.nodes[trapezoid.leaf as usize].children = [number; 2];
        }
        Self { trapezoids, ..diagram }
    }

    #[inline(always)]
    pub fn fence(&self, border: Border) -> Option<&Segment> {
        self.fences.get(border as usize / 3)
    }

    #[inline(always)]
    pub fn wall(&self, border: Border) -> Option<Wall> {
        let is_first = border.is_multiple_of(3);
        let end = |fence: &Segment| [fence.b, fence.a][usize::from(is_first)];
        self.fence(border).map(|fence| Wall { point: end(fence), is_after: is_first })
    }

    /// The fence `border`, if it begins just before the `wall`.
    pub fn beginning(&self, border: Border, wall: Border) -> Option<&Segment> {
        self.fence(border).filter(|fence| self.wall(wall) == Some(Wall::after(fence.a)))
    }

    /// The left and the right wall of a trapezoid, if they stand beside a hub.
    #[inline(always)]
    pub fn hubs(&self, trapezoid: u32) -> [Option<Wall>; 2] {
        let Trapezoid { left, right, .. } = self.trapezoids[trapezoid as usize];
        let is_hub = |border: Border| self.is_hub.get(border as usize) == Some(&true);
        [left, right].map(|border| is_hub(border).then(|| self.wall(border)).flatten())
    }

    pub fn has_hubs(&self) -> bool {
        self.is_hub.contains(&true)
    }

    /// The wall, 0 for the left and 1 for the right, through which a segment leaves the trapezoid
    /// as soon as it leaves a hub there. Upright ones do not count, since rays treat them otherwise.
    pub fn only_touches(&self, trapezoid: u32, segment: &Segment) -> Option<usize> {
        let Segment { a, b } = self.frame.forward(segment);
        let beside_ends = [Wall::before(b), Wall::after(a)].map(Some);
        let side = self.hubs(trapezoid).iter().zip(&beside_ends).position(|(hub, end)| hub == end);
        side.filter(|_| self.frame.across(a, b).is_ne())
    }

    #[inline(always)]
    pub fn bounds(&self, trapezoid: u32) -> CellBounds {
        let Trapezoid { left, right, bottom, top, .. } = self.trapezoids[trapezoid as usize];
        let [bottom, top] = [self.fence(bottom).copied(), self.fence(top).copied()];
        CellBounds { left: self.wall(left), right: self.wall(right), bottom, top }
    }

    fn left_wall_order(&self, a: &Trapezoid, b: &Trapezoid) -> std::cmp::Ordering {
        left_wall_order(self.frame, self.wall(a.left), self.wall(b.left))
    }

    /// The trapezoid that holds `point`: the upper one, if it lies on a fence.
    pub fn locate(&self, point: Point) -> u32 {
        let mut node = self.nodes[0];
        while let Some((fence, wall)) = self.fence(node.border).zip(self.wall(node.border)) {
            let side = match node.border % 3 {
                2 => orientation(fence, point).is_ge(),
                _ => wall.precedes(self.frame, point),
            };
            node = self.nodes[node.children[usize::from(side)] as usize];
        }
        node.children[0]
    }

    /// Lists the closed trapezoids that a forward segment meets. One that touches a fence is
    /// given both sides of it all along, which is more than it needs and does no harm. A shared end
    /// is no touch where hubs are allowed.
    pub fn find_conflicts(&self, segment: &Segment, conflicts: &mut Conflicts) {
        self.descend::<false>(segment, conflicts);
    }

    /// With `UNTIL_TOUCH` it gives up at the first fence that it touches, of perhaps O(p).
    fn descend<const UNTIL_TOUCH: bool>(&self, segment: &Segment, conflicts: &mut Conflicts) {
        let Conflicts { trapezoids, touches_fence, stack, seen, serial } = conflicts;
        trapezoids.clear();
        seen.resize(self.nodes.len(), 0);
        (*touches_fence, *serial) = (false, *serial + 1);
        stack.push(0);
        while let Some(mut node) = stack.pop() {
            while std::mem::replace(&mut seen[node as usize], *serial) != *serial {
                let HistoryNode { border, children } = self.nodes[node as usize];
                let Some((fence, wall)) = self.fence(border).zip(self.wall(border)) else {
                    trapezoids.push(children[0]);
                    break;
                };
                let sides = if border % 3 == 2 {
                    let [first, last] = match self.frame.order_at_ends(segment, fence) {
                        [_, last] if self.allows_hubs && segment.a == fence.a => [last; 2],
                        [first, _] if self.allows_hubs && segment.b == fence.b => [first; 2],
                        ends => ends,
                    };
                    let sides = [first.is_le() | last.is_le(), first.is_ge() | last.is_ge()];
                    *touches_fence |= sides == [true; 2];
                    if UNTIL_TOUCH && *touches_fence {
                        return stack.clear();
                    }
                    sides
                } else {
                    [!wall.precedes(self.frame, segment.a), wall.precedes(self.frame, segment.b)]
                };
                if sides == [true; 2] {
                    stack.push(children[1]);
                }
                node = children[usize::from(!sides[0])];
            }
        }
    }

    fn add(&mut self, node: HistoryNode) -> u32 {
        self.nodes.push(node);
        self.nodes.len() as u32 - 1
    }

    fn add_leaf(&mut self, sides: Trapezoid) -> u32 {
        let leaf =
            self.add(HistoryNode { border: NONE, children: [self.trapezoids.len() as u32; 2] });
        self.trapezoids.push(Trapezoid { leaf, ..sides });
        leaf
    }

    /// The walls stand just inside the fence's ends, so that it passes through both.
    fn insert(&mut self, fence: Segment, met: &mut Vec<u32>) {
        let sides = |number: u32| &self.trapezoids[number as usize];
        let (after_start, before_end) = (Some(Wall::after(fence.a)), Some(Wall::before(fence.b)));
        met.retain(|&number| {
            self.wall(sides(number).right) != after_start
                && self.wall(sides(number).left) != before_end
        });
        met.sort_by(|&a, &b| self.left_wall_order(sides(a), sides(b)));
        let (first, last) = (sides(met[0]).left, sides(met[met.len() - 1]).right);
        let [start, end, border] = [0, 1, 2].map(|kind| 3 * self.fences.len() as u32 + kind);
        self.is_hub.extend([false; 3]);
        let [starts_at_hub, ends_at_hub] =
            [(first, after_start), (last, before_end)].map(|(old, new)| {
                let is_shared = self.wall(old) == new;
                self.is_hub.get_mut(old as usize).into_iter().for_each(|is| *is |= is_shared);
                is_shared
            });
        self.fences.push(fence);
        let mut halves = [None; 2];
        for (index, &number) in met.iter().enumerate() {
            let old = self.trapezoids[number as usize];
            let (is_first, is_last) =
                (index == 0 && !starts_at_hub, index + 1 == met.len() && !ends_at_hub);
            let left = if is_first { start } else { old.left };
            let right = if is_last { end } else { old.right };
            let wanted = [
                Trapezoid { left, right, top: border, ..old },
                Trapezoid { left, right, bottom: border, ..old },
            ];
            let children = [0, 1]
                .map(|side| *halves[side].insert(self.extend_or_add(halves[side], wanted[side])));
            let mut node = HistoryNode { border, children };
            if is_last {
                let rest = self.add_leaf(Trapezoid { left: end, ..old });
                node = HistoryNode { border: end, children: [self.add(node), rest] };
            }
            if is_first {
                let rest = self.add_leaf(Trapezoid { right: start, ..old });
                node = HistoryNode { border: start, children: [rest, self.add(node)] };
            }
            self.nodes[old.leaf as usize] = node;
        }
    }

    /// The new fence cuts off the wall on one of its sides, where two trapezoids become one.
    fn extend_or_add(&mut self, previous: Option<u32>, wanted: Trapezoid) -> u32 {
        if let Some(leaf) = previous {
            let sides = &mut self.trapezoids[self.nodes[leaf as usize].children[0] as usize];
            if (sides.bottom, sides.top) == (wanted.bottom, wanted.top) {
                sides.right = wanted.right;
                return leaf;
            }
        }
        self.add_leaf(wanted)
    }
}

/// A missing left wall comes first.
pub(super) fn left_wall_order(
    frame: Frame,
    a: Option<Wall>,
    b: Option<Wall>,
) -> std::cmp::Ordering {
    match (a, b) {
        (Some(a), Some(b)) => a.order(b, frame),
        (a, b) => a.is_some().cmp(&b.is_some()),
    }
}
