//! `arrange --edges`: the rows of each head name lines through one point, the points ascend, and
//! every pair of lines that cross is at one of them. The numbers then follow along each line.

use super::{LineEquation, by_offset, forward, order_along, turn};
use crate::cgm::Blocks;
use crate::geometry::exact::{cross_product, formula, minor, sign};
use crate::io::Schema;
use crate::util::error::Result;
use crate::verify::{Coverage, NONE, Verdict, Verifier, ensure, id_of, integer};
use bytemuck::{Pod, Zeroable};
use std::cmp::Ordering;

const ROWS: Schema<5> = Schema::new(
    [integer("line"), integer("tail"), integer("head"), integer("left"), integer("right")],
    0..5,
);

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct StoredEdge {
    number: u64,
    line: u64,
    head: u64,
    start: Start,
}

/// What is settled when an edge begins.
#[derive(Clone, Copy, PartialEq, Pod, Zeroable)]
#[repr(C)]
struct Start {
    tail: u64,
    left: u64,
    right: u64,
}

pub(crate) fn check(verifier: &Verifier, lines: &[LineEquation]) -> Result<Coverage> {
    let comm = verifier.comm;
    let lines: Vec<_> = comm.all_gather_lists(lines).items.into_iter().map(forward).collect();
    let mut rows = Vec::new();
    let count = verifier.each_block(&ROWS, |block| {
        for (number, row) in block.numbered() {
            let [line, tail, head, left, right] = row.map(id_of);
            rows.push(StoredEdge { number, line, head, start: Start { tail, left, right } });
        }
        verifier.check_ids(block, 0..1, 0.0, (lines.len() as u64, "line"))
    })?;

    // The rows of a head meet on one rank. Those that go to infinity have the last.
    let heads = rows.iter().map(|row| row.head.wrapping_add(1).min(count)).max().unwrap_or(0);
    let vertices = comm.all_reduce(heads, u64::max);
    let mut rows = Blocks::even(comm, vertices + 1).send(comm, rows, |row| row.head.min(vertices));
    rows.sort_unstable_by_key(|row| (row.head, row.number));
    let (mut number, mut before) = (comm.sum_before(rows.len() as u64), comm.last_before(&rows));
    verifier.check_each(&rows, |row| {
        let next =
            before.replace(*row).map_or([0; 2], |last| [last.head, last.head.wrapping_add(1)]);
        let is_in_place = row.number == std::mem::replace(&mut number, row.number + 1);
        ensure!(is_in_place, "row {} is out of order", row.number);
        ensure!(row.head == NONE || next.contains(&row.head), "no row has the head {}", next[1]);
        Ok(())
    })?;
    let (meeting, leaving) = rows.split_at(rows.partition_point(|row| row.head != NONE));

    let classes = distinct_by_slope(&lines);
    check_vertices(verifier, &lines, &classes, meeting)?;
    let last_rank = comm.rank() + 1 == comm.size();
    let is_complete = leaving.iter().map(|row| row.line as usize).eq(classes.concat());
    let cause = "the rows with the head -1 should have each distinct line once, from bottom to top";
    verifier.fail_on((last_rank && !is_complete).then(|| cause.into()))?;
    check_numbers(verifier, lines.len(), &classes, [meeting, leaving])?;
    Ok(Coverage { rows: count, sampled: None })
}

/// The lowest id of each distinct line, in classes of parallel ones, from bottom to top at x = ∞.
fn distinct_by_slope(lines: &[LineEquation]) -> Vec<Vec<usize>> {
    let by_slope = |s: usize, t: usize| turn(&lines[t], &lines[s]);
    let order = |s: usize, t: usize| by_slope(s, t).then_with(|| by_offset(&lines[s], &lines[t]));
    let mut ids = Vec::from_iter(0..lines.len());
    ids.sort_by(|&s, &t| order(s, t));
    ids.dedup_by(|s, t| order(*s, *t).is_eq());
    ids.chunk_by(|&s, &t| by_slope(s, t).is_eq()).map(<[usize]>::to_vec).collect()
}

fn by_head(rows: &[StoredEdge]) -> impl DoubleEndedIterator<Item = &[StoredEdge]> {
    rows.chunk_by(|a, b| a.head == b.head)
}

fn check_vertices(
    verifier: &Verifier,
    lines: &[LineEquation],
    classes: &[Vec<usize>],
    rows: &[StoredEdge],
) -> Result<()> {
    let line = |row: &StoredEdge| lines[row.line as usize];
    verifier.check_each(by_head(rows), |rows| {
        let StoredEdge { number, head, .. } = rows[0];
        ensure!(rows.len() > 1, "row {number} is the only one with the head {head}");
        for (index, pair) in rows.windows(2).enumerate() {
            let (number, this) = (pair[1].number, line(&pair[1]));
            let is_flatter = turn(&line(&pair[0]), &this).is_lt();
            ensure!(is_flatter, "row {number}: its line does not come in above the one before");
            let passes = index == 0 || order_along(&line(&rows[0]), &line(&rows[1]), &this).is_eq();
            ensure!(passes, "row {number}: its line does not pass through vertex {head}");
        }
        Ok(())
    })?;
    let vertex = |rows: &[StoredEdge]| [line(&rows[0]), line(&rows[1])];
    let mut before = verifier.comm.last_before(by_head(rows).next_back().map(vertex).as_slice());
    verifier.check_each(by_head(rows), |rows| {
        let follows = before.replace(vertex(rows)).is_none_or(|last| precedes(last, vertex(rows)));
        ensure!(follows, "vertex {} does not come after the one before it", rows[0].head);
        Ok(())
    })?;

    let pairs = |count: usize| (count * count.saturating_sub(1) / 2) as u64;
    let parallel: u64 = classes.iter().map(|class| pairs(class.len())).sum();
    let expected = pairs(classes.iter().map(Vec::len).sum()) - parallel;
    match verifier.comm.sum(by_head(rows).map(|rows| pairs(rows.len())).sum()) {
        listed if listed == expected => Ok(()),
        listed => Err(verifier.wrong(format!(
            "{expected} pairs of distinct lines cross, but {listed} pairs of rows have one head"
        ))),
    }
}

/// Compares two crossings by x and then y. In each pair the first line is the steeper.
fn precedes(first: [LineEquation; 2], second: [LineEquation; 2]) -> bool {
    let on_axis = |axis: usize| {
        sign(&formula!(|first: [LineEquation; 2], second: [LineEquation; 2], axis: usize| -> 1 {
            // (x, y, −1) times a factor that has the same sign for both.
            let [p, q] = [first, second].map(|[s, t]| cross_product(&s.map(T::from), &t.map(T::from)));
            [minor(&q, &p, axis, 2)]
        }))
    };
    on_axis(0).then_with(|| on_axis(1)) == Ordering::Less
}

/// Follows each line from vertex to vertex.
fn check_numbers(
    verifier: &Verifier,
    lines: usize,
    classes: &[Vec<usize>],
    [meeting, leaving]: [&[StoredEdge]; 2],
) -> Result<()> {
    // A later twin keeps this, which no row can have.
    let mut starts = vec![Start { tail: NONE, left: NONE, right: NONE }; lines];
    let mut first_cells = 1;
    for &line in classes.iter().rev().flatten() {
        starts[line] = Start { tail: NONE, left: first_cells, right: first_cells - 1 };
        first_cells += 1;
    }
    let pass = |starts: &mut [Start], rows: &[StoredEdge]| {
        // Each row before these has opened a cell, but for one of each head.
        let (head, top) = (rows[0].head, rows.len() - 1);
        let opened = |gap: usize| first_cells + rows[0].number - head + gap as u64;
        for (place, row) in rows.iter().rev().enumerate() {
            let right = if place == 0 { rows[0].start.right } else { opened(place - 1) };
            let left = if place == top { rows[top].start.left } else { opened(place) };
            starts[row.line as usize] = Start { tail: head, left, right };
        }
    };
    let mut last = starts.clone();
    by_head(meeting).for_each(|rows| pass(&mut last, rows));
    let later = |lower: Start, upper: Start| if upper.tail == NONE { lower } else { upper };
    starts = verifier.comm.exclusive_scan_lists(&last, later).unwrap_or(starts);
    verifier.check_each(by_head(meeting).chain([leaving]), |rows| {
        rows.iter().try_for_each(|row| check_start(row, starts[row.line as usize]))?;
        if rows.first().is_some_and(|row| row.head != NONE) {
            pass(&mut starts, rows);
        }
        Ok(())
    })
}

fn check_start(&StoredEdge { number, line, start, .. }: &StoredEdge, expected: Start) -> Verdict {
    ensure!(expected.left != NONE, "row {number}: line {line} is a twin of one with a lower id");
    let (tail, Start { left, right, .. }) = (expected.tail as i64, expected);
    ensure!(
        start == expected,
        "row {number} should have the tail {tail}, with cell {left} on its left and {right} on its right"
    );
    Ok(())
}
