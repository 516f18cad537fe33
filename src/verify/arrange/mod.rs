//! `arrange` in the plane: each row follows from the one before it, and each line has a row for every
//! line that is not parallel to it. The rows are n², so every rank may hold all n lines.

mod cone;
pub(crate) mod edges;
pub(crate) mod faces;
pub(crate) mod level;

use super::lists::Carry;
use super::{Coverage, Verdict, Verifier, ensure, integer};
use crate::geometry::exact::{cross_product, dot, formula, minor, sign};
use crate::geometry::{Point, cross};
use crate::io::Schema;
use crate::util::error::Result;
use std::cmp::Ordering;

const ROWS: Schema<3> = Schema::new([integer("line"), integer("place"), integer("other")], 0..3);

/// ax + by = c
type LineEquation = [f64; 3];

/// The sign of the cross product of the normals.
#[inline(always)]
fn turn(s: &LineEquation, t: &LineEquation) -> Ordering {
    let zero = Point::new(0.0, 0.0);
    cross(zero, Point::new(s[0], s[1]), zero, Point::new(t[0], t[1]))
}

/// The same line, such that (−b, a) leads to greater x, or else to greater y.
fn forward(line: LineEquation) -> LineEquation {
    if line[1] < 0.0 || line[1] == 0.0 && line[0] > 0.0 { line } else { line.map(|part| -part) }
}

/// Compares parallel forward lines from bottom to top, and vertical ones from right to left.
fn by_offset(s: &LineEquation, t: &LineEquation) -> Ordering {
    let (pair, axis) = ([*s, *t], usize::from(s[1] != 0.0));
    let order = sign(&formula!(|pair: [LineEquation; 2], axis: usize| -> 1 {
        [minor(&pair[0].map(T::from), &pair[1].map(T::from), 2, axis)]
    }));
    if axis == 1 { order } else { order.reverse() }
}

/// `Less` if `first` meets the forward `line` before `second` does. Neither is parallel to it.
#[inline]
fn order_along(line: &LineEquation, first: &LineEquation, second: &LineEquation) -> Ordering {
    let lines = [*line, *first, *second];
    let volume = sign(&formula!(|lines: [LineEquation; 3]| -> 1 {
        let [a, b, c] = lines.map(|line| line.map(T::from));
        [dot(&cross_product(&a, &b), &c)]
    }));
    if turn(line, first) == turn(line, second) { volume.reverse() } else { volume }
}

pub(crate) fn check(verifier: &Verifier, lines: &[LineEquation]) -> Result<Coverage> {
    let comm = verifier.comm;
    let lines: Vec<_> = comm.all_gather_lists(lines).items.into_iter().map(forward).collect();
    let (mut counts, mut carry) = (vec![0; lines.len()], Carry::new());
    let rows = verifier.each_block(&ROWS, |block| {
        verifier.check_ids(block, 0..1, 0.0, (lines.len() as u64, "line"))?;
        verifier.check_ids(block, 2..3, 0.0, (lines.len() as u64, "line"))?;
        let whole = |row: &[f64; 3]| row.map(|field| field as i64 as usize);
        let mut previous = carry.pass(comm, block.rows.last().map(whole));
        verifier.check_each(block.numbered(), |(number, row)| {
            counts[row[0] as usize] += 1;
            check_row(&lines, previous.replace(whole(row)), whole(row))
                .map_err(|cause| format!("row {number}: {cause}"))
        })
    })?;

    let counts = comm.sum_lists(&counts);
    let mut by_direction = Vec::from_iter(0..lines.len());
    by_direction.sort_by(|&s, &t| turn(&lines[s], &lines[t]));
    let classes = by_direction.chunk_by(|&s, &t| turn(&lines[s], &lines[t]).is_eq());
    let mut expected =
        classes.flat_map(|class| class.iter().map(|&line| (line, lines.len() - class.len())));
    let Some((line, _)) = expected.find(|&(line, expected)| counts[line] != expected as u64) else {
        return Ok(Coverage { rows, sampled: None });
    };
    let mut listed = vec![0; lines.len()];
    verifier.each_block(&ROWS, |block| {
        let rows = block.rows.iter().filter(|row| row[0] as usize == line);
        rows.for_each(|row| listed[row[2] as usize] = 1);
        Ok(())
    })?;
    let listed = comm.sum_lists(&listed);
    let is_missing =
        |&other: &usize| listed[other] == 0 && turn(&lines[line], &lines[other]).is_ne();
    let other = (0..lines.len()).find(is_missing).expect("it has too few rows");
    Err(verifier.wrong(format!("line {line} has no row for line {other}, which meets it")))
}

#[inline]
fn check_row(
    lines: &[LineEquation],
    previous: Option<[usize; 3]>,
    [line, place, other]: [usize; 3],
) -> Verdict {
    let meets = |other: usize| turn(&lines[line], &lines[other]).is_ne();
    ensure!(meets(other), "line {other} does not meet line {line} in a vertex");
    let expected = match previous {
        Some([same, place, before]) if same == line && meets(before) => {
            let order = order_along(&lines[line], &lines[before], &lines[other]);
            ensure!(
                order.then(before.cmp(&other)).is_lt(),
                "on line {line}, line {other} does not come after line {before}"
            );
            place.wrapping_add(order.is_lt().into())
        }
        _ => {
            ensure!(previous.is_none_or(|row| row[0] < line), "line {line} is out of order");
            0
        }
    };
    ensure!(place == expected, "the place should be {expected}, or a row before it is missing");
    Ok(())
}
