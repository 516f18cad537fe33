//! Builds a [`GridIndex`] from the top down, in time that is linear in the edges at each level.

use super::chains::Chains;
use super::grid::Grid;
use super::index::{EdgeRun, GridIndex, GridNode, LEAF, NODE};
use super::raster::Raster;
use super::resolution::choose_grid;
use crate::geometry::{BoundingBox, Point};

/// A cell with more edges is refined.
const LEAF_EDGES: f64 = 48.0;
/// The root's cells stay in the cache. If that makes them too few for the map, each that has any
/// edge gets a grid of its own, so that few points meet an edge.
const ROOT_CELLS: f64 = (1 << 18) as f64;
const BELOW_ROOT_CELLS: f64 = 64.0;
const DEEPEST: u32 = 10;

/// The index would take more memory than it may.
pub(super) struct TooLarge;

/// The finest index of `chains` within `slab` that takes at most `bytes`, or else a single leaf.
pub(super) fn build(chains: &Chains, slab: [f64; 2], bytes: u64) -> GridIndex {
    let (mut features, mut runs, mut start) = (vec![-1], Vec::new(), 0);
    for polygon in chains.headers.chunk_by(|a, b| a.polygon == b.polygon) {
        for header in polygon {
            runs.push(EdgeRun::new(features.len() as u32, start, header.vertices - 1));
            start += header.vertices;
        }
        features.push(polygon[0].feature as i64);
    }
    let edges = count_edges(&runs);
    let bytes = bytes.min(4 * u64::from(NODE)) as usize;
    let mut coarseness = 1.0;
    loop {
        let leaf_edges = LEAF_EDGES * coarseness;
        let index = GridIndex { most_rows: 1, ..GridIndex::default() };
        let below_root =
            if 16.0 * edges > ROOT_CELLS { BELOW_ROOT_CELLS / coarseness } else { 0.0 };
        let mut builder =
            GridBuilder { vertices: &chains.vertices, index, bytes, leaf_edges, below_root };
        let cell = GridCell { runs: &runs, odd: &[], bounds: BoundingBox::slab(slab), depth: 0 };
        // A small map can afford to be cut finely, and then few points meet an edge.
        let cells = (16.0 * edges).min(ROOT_CELLS).max(edges / 8.0) / coarseness;
        let growth = 1.0 + (1e6 / edges).clamp(3.0, 64.0) / coarseness.sqrt();
        let grid = choose_grid(builder.vertices, &cell, cells, growth);
        let root = match grid {
            Some(grid) => builder.node(grid, &cell, growth),
            None => Ok(builder.leaf(&cell)),
        };
        if let Ok(root) = root {
            return GridIndex { root, features, ..builder.index };
        }
        coarseness *= 4.0;
    }
}

pub(super) fn count_edges(runs: &[EdgeRun]) -> f64 {
    runs.iter().map(|run| u64::from(run.edges)).sum::<u64>() as f64
}

pub(super) struct GridCell<'a> {
    /// At least the edges that meet it, by polygon.
    pub runs: &'a [EdgeRun],
    /// The polygons whose other edges a ray from the cell crosses an odd number of times, sorted.
    pub odd: &'a [u32],
    pub bounds: BoundingBox,
    depth: u32,
}

struct GridBuilder<'a> {
    vertices: &'a [Point],
    index: GridIndex,
    /// What is left for the index, beside the lists of the nodes that are being built.
    bytes: usize,
    leaf_edges: f64,
    below_root: f64,
}

fn toggle(set: &mut Vec<u32>, polygon: u32) {
    match set.binary_search(&polygon) {
        Ok(index) => drop(set.remove(index)),
        Err(index) => set.insert(index, polygon),
    }
}

impl GridBuilder<'_> {
    fn room(&self) -> Result<usize, TooLarge> {
        let GridIndex { nodes, cells, runs, .. } = &self.index;
        let used = size_of_val(&nodes[..]) + size_of_val(&cells[..]) + size_of_val(&runs[..]);
        self.bytes.checked_sub(used).ok_or(TooLarge)
    }

    /// `growth` is the factor by which the cell's edges may multiply in all the leaves below it.
    fn node(&mut self, grid: Grid, cell: &GridCell, growth: f64) -> Result<u32, TooLarge> {
        let room = self.room()?.checked_sub(8 * grid.cells()).ok_or(TooLarge)?;
        let raster = Raster::new(self.vertices, grid, cell, room)?;
        let (code, first_cell) = (NODE + self.index.nodes.len() as u32, self.index.cells.len());
        self.index.nodes.push(GridNode { grid, first_cell: first_cell as u32 });
        self.index.cells.resize(first_cell + grid.cells(), 0);
        self.bytes -= raster.bytes();
        let (edges, BoundingBox { low, high }) = (count_edges(cell.runs), cell.bounds);
        let growth = growth * edges / raster.edges().max(edges);

        let (mut at_foot, mut odd, mut runs) = (cell.odd.to_vec(), Vec::new(), Vec::new());
        let mut underpasses = raster.underpasses.iter().peekable();
        for column in 0..grid.x.cells() {
            while let Some(&(_, polygon)) = underpasses.next_if(|&&(from, _)| from <= column) {
                toggle(&mut at_foot, polygon);
            }
            odd.clone_from(&at_foot);
            let x = grid.x.walls(column, [low.x, high.x]);
            let mut plain = None;
            for row in 0..grid.y.cells() {
                let number = (column * grid.y.cells() + row) as usize;
                let listed = raster.list(number);
                if let (Some(code), []) = (plain, listed) {
                    self.index.cells[first_cell + number] = code;
                    continue;
                }
                gather(listed, &mut odd, &mut runs);
                let bounds = BoundingBox::new(x, grid.y.walls(row, [low.y, high.y]));
                let child = GridCell { runs: &runs, odd: &odd, bounds, depth: cell.depth + 1 };
                let code = self.child(&child, edges, growth)?;
                self.index.cells[first_cell + number] = code;
                plain = runs.is_empty().then_some(code);
            }
        }
        self.bytes += raster.bytes();
        Ok(code)
    }

    fn child(&mut self, cell: &GridCell, parent_edges: f64, growth: f64) -> Result<u32, TooLarge> {
        let edges = count_edges(cell.runs);
        // No grid parts the edges that meet at one vertex.
        let is_stuck = edges == parent_edges && edges < 8.0 * self.leaf_edges;
        let least = if cell.depth == 1 { self.below_root } else { 0.0 };
        let cells = (24.0 * edges / self.leaf_edges).clamp(least, ROOT_CELLS / 4.0);
        if (edges > self.leaf_edges || least > 4.0)
            && cell.depth < DEEPEST
            && !is_stuck
            && let Some(grid) = choose_grid(self.vertices, cell, cells, growth)
        {
            return self.node(grid, cell, growth);
        }
        let code = self.leaf(cell);
        self.room().map(|_| code)
    }

    fn leaf(&mut self, cell: &GridCell) -> u32 {
        if let ([], [] | [_]) = (cell.runs, cell.odd) {
            return cell.odd.first().copied().unwrap_or(0);
        }
        let (all, mut odd) = (&mut self.index.runs, cell.odd.iter().copied().peekable());
        let bare = |polygon| EdgeRun::new(polygon, 0, 0).with(EdgeRun::ODD);
        let is_left = |index: u32| u32::from(self.vertices[index as usize].x < cell.bounds.low.x);
        let first = all.len();
        for &run in cell.runs {
            all.extend(std::iter::from_fn(|| odd.next_if(|&p| p < run.polygon())).map(bare));
            let flags = EdgeRun::ODD * u32::from(odd.next_if_eq(&run.polygon()).is_some())
                + EdgeRun::STARTS_LEFT * is_left(run.start)
                + EdgeRun::ENDS_LEFT * is_left(run.start + run.edges);
            all.push(run.with(flags));
        }
        all.extend(odd.map(bare));
        all.last_mut().expect("the cell has a run or a polygon").tag |= EdgeRun::ENDS_LEAF;
        if all.len() - first > self.index.most_rows {
            let polygons = all[first..].chunk_by(|a, b| a.polygon() == b.polygon()).count();
            self.index.most_rows = self.index.most_rows.max(polygons);
        }
        LEAF + first as u32
    }
}

/// Applies the toggles of a cell's list to `odd`, and joins its edges into `runs`.
fn gather(listed: &[EdgeRun], odd: &mut Vec<u32>, runs: &mut Vec<EdgeRun>) {
    runs.clear();
    for &run in listed {
        match runs.last_mut() {
            _ if run.edges == 0 => toggle(odd, run.polygon()),
            Some(last) if last.start + last.edges == run.start => last.edges += run.edges,
            _ => runs.push(run),
        }
    }
}
