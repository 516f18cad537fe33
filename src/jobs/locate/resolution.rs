//! Chooses the grid that refines a cell. The choice changes the cost, never an answer.

use super::build::{GridCell, count_edges};
use super::grid::{Grid, GridAxis};
use crate::geometry::{BoundingBox, Point};

const SAMPLES: usize = 64;

/// A grid of up to about `cells` cells, in which the edges multiply by at most about `growth`.
pub(super) fn choose_grid(
    vertices: &[Point],
    cell: &GridCell,
    cells: f64,
    growth: f64,
) -> Option<Grid> {
    let edges = count_edges(cell.runs);
    if edges == 0.0 {
        return None;
    }
    let window = window(vertices, cell, edges as usize);
    // The edges' extents along each axis, in windows. Halves and quotients cannot overflow.
    let size = [window.high.x / 2.0 - window.low.x / 2.0, window.high.y / 2.0 - window.low.y / 2.0];
    let [per_x, per_y] = size.map(|half| 1.0 / half.max(f64::MIN_POSITIVE));
    let (mut across, mut along) = (1e-3, 1e-3);
    for run in cell.runs {
        let chain = run.vertices(vertices);
        for (&a, &b) in chain.iter().zip(&chain[1..]) {
            let (a, b) = (window.nearest(a), window.nearest(b));
            across += (b.x / 2.0 - a.x / 2.0).abs() * per_x;
            along += (b.y / 2.0 - a.y / 2.0).abs() * per_y;
        }
    }
    // Fewest crossings of walls come when there are as many on one axis as on the other.
    let columns = (cells * along / across).sqrt().clamp(1.0, cells.max(1.0));
    let room = (growth - 1.0) * edges / 2.0;
    let [columns, rows] = [(columns, across), (cells / columns, along)]
        .map(|(wish, crossings)| wish.min(room / crossings).max(1.0));
    let BoundingBox { low, high } = cell.bounds;
    let grid = Grid {
        x: GridAxis::new([window.low.x, window.high.x], columns, [low.x, high.x]),
        y: GridAxis::new([window.low.y, window.high.y], rows, [low.y, high.y]),
    };
    (columns * rows >= 3.0 && grid.cells() > 1).then_some(grid)
}

/// The finite part of the cell that the grid should cover: all its edges, but for outliers.
fn window(vertices: &[Point], cell: &GridCell, edges: usize) -> BoundingBox {
    let mut window = cell.bounds;
    if !(window.low.is_finite() && window.high.is_finite()) {
        let chains = cell.runs.iter().map(|run| run.vertices(vertices));
        let all = chains.fold(BoundingBox::EMPTY, BoundingBox::with);
        let finite = BoundingBox::new([f64::MIN, f64::MAX], [f64::MIN, f64::MAX]);
        let [low, high] = [all.low, all.high].map(|p| finite.nearest(cell.bounds.nearest(p)));
        window = BoundingBox { low, high };
    }
    if edges < 2 * SAMPLES {
        return window;
    }
    let (mut sample, mut skipped, stride) = (Vec::new(), 0, edges / SAMPLES);
    for run in cell.runs {
        let starts = &run.vertices(vertices)[1..];
        sample.extend(starts.iter().skip(skipped).step_by(stride).map(|&p| window.nearest(p)));
        skipped = (skipped + stride - starts.len() % stride) % stride;
    }
    let trim = |axis: fn(&Point) -> f64| {
        let mut values: Vec<_> = sample.iter().map(axis).collect();
        values.sort_unstable_by(f64::total_cmp);
        let (from, to) = (values[SAMPLES / 16], values[values.len() - 1 - SAMPLES / 16]);
        let (low, high, width) = (axis(&window.low), axis(&window.high), to - from);
        match width > 0.0 && width < high / 3.0 - low / 3.0 {
            true => [(from - width / 4.0).max(low), (to + width / 4.0).min(high)],
            false => [low, high],
        }
    };
    BoundingBox::new(trim(|p| p.x), trim(|p| p.y))
}
