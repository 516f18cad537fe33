//! `cgmgeo crossings`

use crate::cgm::Comm;
use crate::cli::memory::Memory;
use crate::cli::{Job, Summary};
use crate::crossings::crossings_in_waves;
use crate::error::Result;
use crate::formats::{Cell, Npy, Output, Reading, Table, read_segments};
use crate::{Algorithm, Contact, Crossing, CrossingOptions, Segment, count_crossings};
use std::path::{Path, PathBuf};

const TABLE: Table = Table::new(&["a", "b", "kind"], Some(Npy::Int(0..2)));
const COUNTS: Table = Table::new(&["kind", "count"], Some(Npy::Int(1..2)));

const EXAMPLES: &str = "\
Examples:
  cgmgeo crossings counties.wkt -o pairs.csv --points places.csv
  mpirun -n 16 cgmgeo crossings tracks.npy --count";

/// List the pairs of segments that cross, overlap or touch
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct Arguments {
    /// Segments, or the edges of lines and polygons
    segments: PathBuf,
    /// The .csv or .npy file to write [default: CSV on standard output]
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
    /// Include the pairs that only share an end
    #[arg(long)]
    all: bool,
    /// Write the number of pairs of each kind instead
    #[arg(long, conflicts_with = "points")]
    count: bool,
    /// Also write each pair's first common point
    #[arg(long, value_name = "FILE")]
    points: Option<PathBuf>,
    #[command(flatten)]
    memory: Memory,
    #[command(flatten)]
    reading: Reading,
}

impl Job for Arguments {
    fn inputs(&self) -> Vec<&Path> {
        vec![&self.segments]
    }

    fn run(&self, comm: &Comm, summary: &mut Summary) -> Result<()> {
        let create = |path, table| Output::create(comm, path, table, &self.inputs());
        let mut output = create(self.output.as_deref(), if self.count { COUNTS } else { TABLE })?;
        let mut points =
            self.points.as_deref().map(|path| create(Some(path), Table::POINTS)).transpose()?;
        let spill = Some(self.memory.spill(comm, self.output.as_deref()));
        let options = CrossingOptions { joins: self.all, points: points.is_some(), spill };
        comm.step("read");
        let [segments_file] = self.reading.open(comm, [&self.segments])?;
        let segments = read_segments(comm, &segments_file)?;
        summary.input("segments", segments.len());
        summary.algorithm(Algorithm::Sample.name());
        if self.count {
            count(comm, &segments, &options, &mut output, summary)?;
        } else {
            crossings_in_waves(comm, &segments, &options, |wave| {
                let words = |pair: &Crossing| [pair.a, pair.b, pair.kind as u64];
                summary.answer_in_blocks(
                    comm,
                    "pairs",
                    wave.len(),
                    |each| wave.each_block(each),
                    words,
                )?;
                comm.step("write");
                let cells = |_, pair: &Crossing| {
                    [
                        Cell::Int(pair.a as i64),
                        Cell::Int(pair.b as i64),
                        Cell::Word(pair.kind.name()),
                    ]
                };
                output.append_rows(comm, |each| wave.each_block(each), cells)?;
                let cells = |_, pair: &Crossing| {
                    pair.point.map(|p| [p.x, p.y]).expect("asked for").map(Cell::Float)
                };
                points.iter_mut().try_for_each(|points| {
                    points.append_rows(comm, |each| wave.each_block(each), cells)
                })
            })?;
        }
        Output::publish(comm, [output].into_iter().chain(points))
    }
}

fn count(
    comm: &Comm,
    segments: &[Segment],
    options: &CrossingOptions,
    output: &mut Output,
    summary: &mut Summary,
) -> Result<()> {
    let mut counts = count_crossings(comm, segments, options)?;
    counts.retain(|_| comm.rank() == 0);
    let numbers: Vec<_> = counts.iter().map(|&(_, count)| count).collect();
    summary.answer(comm, "kinds", &numbers);
    summary.count("pairs", numbers.iter().sum::<u64>() as usize);
    comm.step("write");
    let cells =
        |_, &(kind, count): &(Contact, u64)| [Cell::Word(kind.name()), Cell::Int(count as i64)];
    output.append_rows(comm, |each| each(&counts), cells)
}
