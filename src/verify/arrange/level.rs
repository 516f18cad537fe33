//! `arrange --level`: all along each row, between its crossings with the rows beside it, the right
//! number of lines lie below.

use super::{LineEquation, by_offset, forward, order_along, turn};
use crate::geometry::exact::{formula, minor, quotients};
use crate::io::Schema;
use crate::util::error::Result;
use crate::verify::{Coverage, Verdict, Verifier, ensure, float, integer};
use bytemuck::{Pod, Zeroable};
use std::cmp::Ordering::{Equal, Greater, Less};

const ROWS: Schema<3> = Schema::new([float("left"), float("right"), integer("line")], 0..3);

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct LevelRow {
    number: u64,
    ends: [f64; 2],
    line: u64,
}

pub(crate) fn check(verifier: &Verifier, lines: &[LineEquation], level: u64) -> Result<Coverage> {
    let comm = verifier.comm;
    let lines: Vec<_> = comm.all_gather_lists(lines).items.into_iter().map(forward).collect();
    let mut rows = Vec::new();
    let count = verifier.each_block(&ROWS, |block| {
        for (number, &[left, right, line]) in block.numbered() {
            rows.push(LevelRow { number, ends: [left, right], line: line as u64 });
        }
        verifier.check_ids(block, 2..3, 0.0, (lines.len() as u64, "line"))
    })?;
    if count == 0 {
        return Err(verifier.wrong("there is no row".into()));
    }
    let rows = comm.sort_by(rows, |a, b| a.number.cmp(&b.number));
    let (before, after) = (comm.last_before(&rows), comm.first_after(&rows));
    verifier.check_each(rows.iter().enumerate(), |(index, &LevelRow { number, ends, line })| {
        let beside = [
            index.checked_sub(1).map(|index| rows[index]).or(before),
            rows.get(index + 1).copied().or(after),
        ];
        let (id, beside) =
            (line as usize, beside.map(|row| row.map(|row| &lines[row.line as usize])));
        check_ends(&lines[id], beside, ends)
            .and_then(|()| check_below(&lines, id, beside, level))
            .map_err(|cause| format!("row {number}: line {id} {cause}"))
    })?;
    Ok(Coverage { rows: count, sampled: None })
}

fn check_ends(line: &LineEquation, beside: [Option<&LineEquation>; 2], ends: [f64; 2]) -> Verdict {
    ensure!(line[1] != 0.0, "is vertical");
    for (end, (which, far)) in
        [("before", f64::NEG_INFINITY), ("after", f64::INFINITY)].into_iter().enumerate()
    {
        let mut expected = far;
        if let Some(other) = beside[end] {
            ensure!(turn(line, other).is_ne(), "does not cross that of the row {which}");
            let pair = [*line, *other];
            [expected] = quotients(&formula!(|pair: [LineEquation; 2]| -> 2 {
                let [s, t] = pair.map(|line| line.map(T::from));
                [minor(&s, &t, 2, 1), minor(&s, &t, 0, 1)]
            }));
        }
        ensure!(
            ends[end] == expected,
            "should end at x = {expected:?}, or a row {which} it is missing"
        );
    }
    let has_width =
        beside[0].zip(beside[1]).is_none_or(|(from, to)| order_along(line, from, to).is_lt());
    ensure!(has_width, "meets the row after it no later than the row before");
    Ok(())
}

fn check_below(
    lines: &[LineEquation],
    id: usize,
    [from, to]: [Option<&LineEquation>; 2],
    level: u64,
) -> Verdict {
    let (line, mut below, mut twins, mut within) = (&lines[id], 0u64, 0, Vec::new());
    for (other_id, other) in lines.iter().enumerate().filter(|(_, other)| other[1] != 0.0) {
        let steepness = turn(line, other);
        if steepness == Equal {
            let height = by_offset(other, line);
            ensure!(
                height != Equal || other_id >= id,
                "is a twin of line {other_id}, whose id is lower"
            );
            (below, twins) =
                (below + u64::from(height == Less), twins + u64::from(height == Equal));
            continue;
        }
        let has_crossed = from.is_some_and(|from| order_along(line, other, from).is_le());
        below += u64::from((steepness == Greater) != has_crossed);
        if !has_crossed && to.is_none_or(|to| order_along(line, other, to).is_lt()) {
            within.push(other);
        }
    }
    within.sort_by(|s, t| order_along(line, s, t));
    let vertices = within.chunk_by(|s, t| order_along(line, s, t).is_eq());
    for vertex in [&[][..]].into_iter().chain(vertices) {
        below = below.wrapping_add_signed(vertex.iter().map(|t| -(turn(line, t) as i64)).sum());
        let is_on_level = (below..below + twins).contains(&level);
        ensure!(is_on_level, "has {below} lines below some of this stretch");
    }
    Ok(())
}
