//! Deals a cell's edges out to the cells of its grid.
//!
//! Rounding can only list an edge in a cell that it misses, which does no harm. Where an edge
//! crosses a column's left wall, the first cell above its list gets a toggle: rays from there on up
//! cross it.

use super::build::{GridCell, TooLarge, count_edges};
use super::grid::Grid;
use super::index::EdgeRun;
use crate::geometry::{BoundingBox, Point, greater, lesser};

pub(super) struct Raster {
    /// By cell, and then by polygon. A run without edges is a toggle.
    runs: Vec<EdgeRun>,
    /// Where each cell's list begins, and where the last ends.
    starts: Vec<u32>,
    /// Chains that end below the parent: the first column whose rays they change, and the polygon.
    pub underpasses: Vec<(u32, u32)>,
}

/// A vertex's column, or −1 left of the parent, and its row.
type Square = (i32, u32);

struct Rasterizer {
    grid: Grid,
    bounds: BoundingBox,
    dealt: Vec<(u32, EdgeRun)>,
}

impl Raster {
    pub fn new(
        vertices: &[Point],
        grid: Grid,
        cell: &GridCell,
        room: usize,
    ) -> Result<Self, TooLarge> {
        let most = room / (size_of::<(u32, EdgeRun)>() + size_of::<EdgeRun>());
        let dealt = Vec::with_capacity(8 * cell.runs.len() + 64);
        let mut rasterizer = Rasterizer { grid, bounds: cell.bounds, dealt };
        let mut underpasses = Vec::new();
        for &run in cell.runs {
            let chain = run.vertices(vertices);
            for end in [chain[0], chain[chain.len() - 1]] {
                if end.y < cell.bounds.low.y && end.x >= cell.bounds.low.x {
                    underpasses.push((grid.x.cell(end.x) + 1, run.polygon()));
                }
            }
            // The edges from `pending` on lie in `square`, and are dealt when the chain leaves it.
            let (mut square, mut pending) = (rasterizer.square(chain[0]), run.start);
            for (start, (&a, &b)) in (run.start..).zip(chain.iter().zip(&chain[1..])) {
                let next = rasterizer.square(b);
                if next != square {
                    rasterizer.within(square, run, [pending, start]);
                    rasterizer.across(EdgeRun { start, edges: 1, ..run }, [(a, square), (b, next)]);
                    (square, pending) = (next, start + 1);
                    if rasterizer.dealt.len() > most {
                        return Err(TooLarge);
                    }
                }
            }
            rasterizer.within(square, run, [pending, run.start + run.edges]);
        }
        if rasterizer.dealt.len() > most {
            return Err(TooLarge);
        }
        underpasses.sort_unstable();

        let mut starts = vec![0; grid.cells() + 1];
        rasterizer.dealt.iter().for_each(|&(cell, _)| starts[cell as usize] += 1);
        (1..starts.len()).for_each(|cell| starts[cell] += starts[cell - 1]);
        let mut runs = vec![EdgeRun::default(); rasterizer.dealt.len()];
        for &(cell, run) in rasterizer.dealt.iter().rev() {
            starts[cell as usize] -= 1;
            runs[starts[cell as usize] as usize] = run;
        }
        Ok(Self { runs, starts, underpasses })
    }

    pub fn list(&self, cell: usize) -> &[EdgeRun] {
        &self.runs[self.starts[cell] as usize..self.starts[cell + 1] as usize]
    }

    /// The edges of all lists.
    pub fn edges(&self) -> f64 {
        count_edges(&self.runs)
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.runs[..]) + size_of_val(&self.starts[1..])
    }
}

impl Rasterizer {
    #[inline(always)]
    fn square(&self, vertex: Point) -> Square {
        let is_left = vertex.x < self.bounds.low.x;
        (self.grid.x.cell(vertex.x) as i32 - i32::from(is_left), self.grid.y.cell(vertex.y))
    }

    /// Deals the edges of `run` between two vertices, which all lie in one square.
    #[inline(always)]
    fn within(&mut self, (column, row): Square, run: EdgeRun, [start, end]: [u32; 2]) {
        let run = EdgeRun { start, edges: end - start, ..run };
        if column >= 0 && run.edges > 0 {
            self.dealt.push((column as u32 * self.grid.y.cells() + row, run));
        }
    }

    fn across(&mut self, edge: EdgeRun, mut ends: [(Point, Square); 2]) {
        if ends[0].0.x > ends[1].0.x {
            ends.swap(0, 1);
        }
        let [(a, (first, _)), (b, (last, _))] = ends;
        let (Grid { x, y }, BoundingBox { low, high }) = (self.grid, self.bounds);
        for column in first.max(0)..=last {
            let [left, right] = x.walls(column as u32, [low.x, high.x]);
            let from = if column > first { heights(a, b, left) } else { [a.y; 2] };
            let to = if right < b.x && right > a.x { heights(a, b, right) } else { [b.y; 2] };
            let (bottom, top) = (lesser(from[0], to[0]), greater(from[1], to[1]));
            if bottom >= high.y {
                continue;
            }
            let rows = if top < low.y { 0..0 } else { y.cell(bottom)..y.cell(top) + 1 };
            let foot = column as u32 * y.cells();
            self.dealt.extend(rows.clone().map(|row| (foot + row, edge)));
            if column > first && rows.end < y.cells() {
                self.dealt.push((foot + rows.end, EdgeRun { edges: 0, ..edge }));
            }
        }
    }
}

/// Bounds on the height at `x` of the edge from `a` rightwards to `b`.
#[inline(always)]
fn heights(a: Point, b: Point, x: f64) -> [f64; 2] {
    let (bottom, top) = (lesser(a.y, b.y), greater(a.y, b.y));
    let (width, rise) = (b.x - a.x, b.y - a.y);
    if !(width.is_finite() && rise.is_finite()) {
        return [bottom, top];
    }
    let height = lesser(greater(a.y + (x - a.x) / width * rise, bottom), top);
    let error = 8.0 * f64::EPSILON * (a.y.abs() + b.y.abs()) + f64::MIN_POSITIVE;
    [greater(height - error, bottom), lesser(height + error, top)]
}
