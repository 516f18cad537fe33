//! Arrangements, levels, location and envelopes.

pub mod envelopes;
pub mod faces;
pub mod plane;

use crate::cases::Case;
use crate::rational::Q;
use rand::RngExt;

/// `count` rows of `width` small whole numbers. By the seed they are then scaled by row or by
/// column, rounded, or moved by an ulp.
fn hyperplanes(case: &mut Case, count: usize, width: usize) -> Vec<f64> {
    let (random, kind) = (&mut case.random, case.seed % 12);
    let reach = [1, 1, 2, 3, 9][random.random_range(0..5)];
    let extremes = [1.0, 2f64.powi(500), 2f64.powi(-500), f64::from_bits(1), 2f64.powi(1019)];
    let columns = Vec::from_iter((0..width).map(|_| extremes[random.random_range(0..5)]));
    let mut rows = Vec::new();
    while rows.len() < count * width {
        let factor = [0.1, 3.0, -1e-7, 1.0 / 3.0][random.random_range(0..4)];
        let extreme = extremes[random.random_range(0..5)];
        let mut row = Vec::from_iter((0..width).map(|column| {
            let whole = f64::from(random.random_range(-reach..=reach));
            match kind {
                1 => whole * factor,
                2 => whole * extreme,
                3 => whole * columns[column],
                4 if whole != 0.0 && random.random_ratio(1, 4) => whole.next_up(),
                5 => random.random_range(-1.0..1.0),
                6 if column + 1 == width => 0.0,
                7 => whole * 100_003.0,
                _ => whole,
            }
        }));
        if kind == 8 {
            // Through one point, but for rounding.
            row[width - 1] = row[..width - 1].iter().map(|a| a * 0.1).sum();
        }
        if row[..width - 1].iter().any(|&a| a != 0.0) {
            rows.extend(row);
        }
    }
    rows
}

/// Whether the seed's rows are slow in rationals.
fn is_extreme(case: &Case) -> bool {
    matches!(case.seed % 12, 2 | 3)
}

fn exact_rows(rows: &[f64], width: usize) -> Vec<Vec<Q>> {
    rows.chunks(width).map(|row| row.iter().map(|&a| Q::from_float(a).unwrap()).collect()).collect()
}

/// a·x − c.
fn value(row: &[Q], point: &[Q]) -> Q {
    row.iter().zip(point).map(|(a, x)| a * x).sum::<Q>() - &row[point.len()]
}
