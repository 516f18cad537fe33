//! `crossings`: every row is a true pair, the rows ascend, and each segment has as many of them as
//! it has partners with a greater id.

use super::contact::contact;
use super::forest::{Edge, Forest, Probe, tally};
use super::spread::{Seam, waves};
use super::tree::{Item, Region};
use super::{Passed, Trial, ensure};
use crate::Contact;
use crate::cgm::Blocks;
use crate::geometry::{BoundingBox, Frame, Segment};
use crate::io::{Content, Schema};
use crate::util::error::Result;
use bytemuck::{Pod, Zeroable};
use std::ops::ControlFlow;

const KIND: (&str, Content) = ("kind", Content::Word(&["cross", "overlap", "touch", "join"]));
const PAIRS: Schema<3> =
    Schema::new([("a", Content::Integer), ("b", Content::Integer), KIND], 0..2);
const COUNTS: Schema<2> = Schema::new([KIND, ("count", Content::Integer)], 1..2);

/// The segments with a greater id that meet `edge`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Partners {
    edge: Edge,
    /// The first so many of [`Contact::ALL`] count.
    kinds: u32,
    /// If not 0 it lists their ids and kinds, and else it counts them.
    is_listing: u32,
}

impl Region for Partners {
    #[inline(always)]
    fn bounds(&self) -> BoundingBox {
        self.edge.bounds()
    }
}

impl Probe<Edge> for Partners {
    type Found = u64;

    #[inline(always)]
    fn visit(&self, other: &Edge, found: &mut Vec<u64>) -> ControlFlow<()> {
        if other.id > self.edge.id
            && let Some(kind) = contact(&self.edge.line, &other.line)
            && (kind as u32) < self.kinds
        {
            if self.is_listing == 0 {
                tally(found)
            } else {
                found.push(other.id << 2 | kind as u64)
            }
        }
        ControlFlow::Continue(())
    }
}

/// The number of partners of each kind.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Census(Edge);

impl Region for Census {
    #[inline(always)]
    fn bounds(&self) -> BoundingBox {
        self.0.bounds()
    }
}

impl Probe<Edge> for Census {
    type Found = [u64; 4];

    #[inline(always)]
    fn visit(&self, other: &Edge, found: &mut Vec<[u64; 4]>) -> ControlFlow<()> {
        if other.id > self.0.id
            && let Some(kind) = contact(&self.0.line, &other.line)
        {
            found.resize(1, [0; 4]);
            found[0][kind as usize] += 1;
        }
        ControlFlow::Continue(())
    }
}

pub(crate) fn check(trial: &Trial, segments: &[Segment], joins: bool) -> Result<Passed> {
    let (comm, kinds) = (trial.comm, 3 + u32::from(joins));
    let ids = Blocks::new(comm, segments.len());
    let (mut listed, mut seam) = (vec![0; segments.len()], Seam::new());
    let rows = trial.each_block(&PAIRS, |block| {
        trial.check_ids(block, 0..2, 0.0, (ids.total(), "segment"))?;
        let pairs: Vec<_> = block.rows.iter().map(|row| [row[0] as u64, row[1] as u64]).collect();
        let lines =
            ids.fetch(comm, pairs.as_flattened(), |place| Frame::UPRIGHT.forward(&segments[place]));
        let mut previous = seam.pass(comm, pairs.last().copied());
        let mut rows = block.numbered().zip(&pairs).zip(lines.chunks(2));
        trial.settle(rows.try_for_each(|(((number, row), &[a, b]), lines)| {
            ensure!(a < b, "row {number}: {a} is not less than {b}");
            ensure!(
                previous.replace([a, b]) < Some([a, b]),
                "row {number}: the pair {a},{b} is repeated or out of order"
            );
            let Some(kind) = contact(&lines[0], &lines[1]) else {
                return Err(format!("row {number}: segments {a} and {b} do not meet"));
            };
            ensure!(
                (kind as u32) < kinds,
                "row {number}: segments {a} and {b} only share an end, which needs --all"
            );
            ensure!(
                row[2].is_nan() || row[2] as usize == kind as usize,
                "row {number}: the kind of segments {a} and {b} is `{}`",
                kind.name()
            );
            Ok(())
        }))?;
        let runs = pairs.chunk_by(|a, b| a[0] == b[0]).map(|run| [run[0][0], run.len() as u64]);
        for [id, count] in ids.send(comm, runs.collect(), |run| run[0]) {
            listed[ids.index(id)] += count;
        }
        Ok(())
    })?;

    let forest = Forest::of_segments(comm, segments, ids.mine.start);
    let probe = |place: usize| Partners {
        edge: Edge::new(&segments[place], ids.mine.start + place as u64),
        kinds,
        is_listing: 0,
    };
    for wave in waves(comm, forest.tree.items.len()) {
        // In the tree's order, so that they stay on their rank and in the cache.
        let edges = forest.tree.items[wave].iter().filter(|edge| trial.takes(edge.id));
        let probes: Vec<_> = edges.map(|&edge| Partners { edge, kinds, is_listing: 0 }).collect();
        let listed = ids
            .fetch(comm, &Vec::from_iter(probes.iter().map(|p| p.edge.id)), |place| listed[place]);
        let mut lacking = None;
        forest.ask(trial, &probes, |place, counts| {
            if counts.iter().sum::<u64>() != listed[place] {
                lacking.get_or_insert(probes[place].edge.id);
            }
            Ok(())
        })?;
        if let Some(&id) = comm.all_gather_lists(lacking.as_slice()).items.first() {
            let probe =
                ids.mine.contains(&id).then(|| Partners { is_listing: 1, ..probe(ids.index(id)) });
            name_missing_pair(trial, &forest, id, probe)?;
        }
    }
    Ok(Passed {
        rows,
        sampled: Some(["segments", "every row is a true pair, but the others may lack one"]),
    })
}

/// Reads the result again, to see which partner of segment `a` it lacks. One rank has the `probe`.
fn name_missing_pair(
    trial: &Trial,
    forest: &Forest<Edge>,
    a: u64,
    probe: Option<Partners>,
) -> Result<()> {
    let mut listed = Vec::new();
    trial.each_block(&PAIRS, |block| {
        listed.extend(block.rows.iter().filter(|row| row[0] as u64 == a).map(|row| row[1] as u64));
        Ok(())
    })?;
    let mut listed = trial.comm.all_gather_lists(&listed).items;
    listed.sort_unstable();
    forest.ask(trial, probe.as_slice(), |_, partners| {
        let missing = partners.iter().filter(|&word| listed.binary_search(&(word >> 2)).is_err());
        let word = missing.min().expect("all its rows are true pairs, and too few");
        Err(format!(
            "the row {a},{},{} is missing",
            word >> 2,
            Contact::ALL[*word as usize & 3].name()
        ))
    })
}

/// The result of `--count`.
pub(crate) fn check_counts(trial: &Trial, segments: &[Segment], joins: bool) -> Result<Passed> {
    let (comm, kinds) = (trial.comm, 3 + u64::from(joins));
    let forest = Forest::of_segments(comm, segments, Blocks::new(comm, segments.len()).mine.start);
    let mut counts = [0; 4];
    for wave in waves(comm, forest.tree.items.len()) {
        let probes: &[Census] = bytemuck::cast_slice(&forest.tree.items[wave]);
        forest.ask(trial, probes, |_, found| {
            found.iter().for_each(|more| (0..4).for_each(|kind| counts[kind] += more[kind]));
            Ok(())
        })?;
    }
    let counts = comm.sum_lists(&counts);
    let due = |&row: &u64| (row < kinds).then(|| [row, counts[row as usize]]);
    trial.check_table(&COUNTS, |rows| rows.iter().map(due).collect())
}
