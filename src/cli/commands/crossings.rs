//! `cgmgeo crossings`

use crate::cgm::Comm;
use crate::cli::memory::Memory;
use crate::cli::reading::Reading;
use crate::cli::results::Destination;
use crate::cli::{Job, Summary};
use crate::io::picture::{Layer, Symbol};
use crate::io::{ColumnType, Emit, Field, GeometryType, Npy, Output, Table, Value, read_segments};
use crate::jobs::crossings::crossings_in_waves;
use crate::util::error::Result;
use crate::{Algorithm, Contact, Crossing, CrossingOptions, Segment, count_crossings};
use std::path::{Path, PathBuf};

const TABLE: Table = Table::new(&["a", "b", "kind"], Some(Npy::Int(0..2)))
    .of(&[ColumnType::Int, ColumnType::Int, ColumnType::Text])
    .drawn_as(GeometryType::Point);
const COUNTS: Table = Table::new(&["kind", "count"], Some(Npy::Int(1..2))).of(&[ColumnType::Text]);

const EXAMPLES: &str = "\
Examples:
  cgmgeo crossings counties.wkt -o pairs.csv --points places.csv
  cgmgeo crossings counties.wkt -o pairs.geojson --plot pairs.png
  mpirun -n 16 cgmgeo crossings tracks.npy --count";

/// List the pairs of segments that cross, overlap or touch
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct Arguments {
    /// Segments, or the edges of lines and polygons
    segments: PathBuf,
    #[command(flatten)]
    destination: Destination,
    /// Include the pairs that only share an end
    #[arg(long)]
    all: bool,
    /// Write the number of pairs of each kind instead
    #[arg(long, conflicts_with_all = ["points", "plot"])]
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

    fn run(
        &self,
        comm: &Comm,
        summary: &mut Summary,
        budget: &crate::cli::Budget,
    ) -> Result<crate::io::Staged> {
        let create = |path, table| Output::create(comm, path, table, &self.inputs());
        let table = if self.count { COUNTS } else { TABLE };
        let mut results = self.destination.open(comm, table, &self.inputs())?;
        let mut points =
            self.points.as_deref().map(|path| create(Some(path), Table::POINTS)).transpose()?;
        let spill = Some(self.memory.spill(comm, self.destination.path()));
        results.spill.clone_from(&spill);
        let is_placed = points.is_some() || results.needs_coordinates();
        let options = CrossingOptions { joins: self.all, points: is_placed, spill };
        comm.step("read");
        let [segments_file] = self.reading.open(comm, [&self.segments])?;
        budget.weigh(comm, &[&segments_file])?;
        results.set_crs(segments_file.crs(), &mut points);
        let segments = read_segments(comm, &segments_file)?;
        summary.input("segments", segments.len());
        summary.algorithm(Algorithm::Sample.name());
        if let Some(output) = results.table().filter(|_| self.count) {
            count(comm, &segments, &options, output, summary)?;
        } else {
            let mut dots = Layer::new(Symbol::Dot, hue);
            if results.has_pictures() {
                // The waves depend on the ranks, and the size of a dot must not.
                dots.crowd =
                    count_crossings(comm, &segments, &options)?.iter().map(|kind| kind.1).sum();
                results.frame(comm, &[bytemuck::cast_slice(&segments)])?;
                results.draw_input(comm, &segments)?;
            }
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
                if let Some(output) = results.table() {
                    output.expect_rows(wave.len()).append_rows(
                        comm,
                        |each| wave.each_block(each),
                        |_, pair| row(pair),
                    )?;
                }
                let figures = |emit: Emit| {
                    wave.each_block(|pairs| {
                        pairs.iter().for_each(|pair| emit(&row(pair), pair.point.as_slice()));
                        Ok(())
                    })
                };
                results.figures(comm, figures)?;
                results.draw(comm, dots, figures)?;
                let cells = |_, pair: &Crossing| {
                    pair.point.map(|p| [p.x, p.y]).expect("asked for").map(Field::Float)
                };
                points.iter_mut().try_for_each(|points| {
                    points.append_rows(comm, |each| wave.each_block(each), cells)
                })
            })?;
        }
        results.publish(comm, points)
    }
}

#[inline]
fn row(pair: &Crossing) -> [Field; 3] {
    [Field::Int(pair.a as i64), Field::Int(pair.b as i64), Field::Word(pair.kind.name())]
}

fn hue(row: &[Value]) -> i64 {
    match row[2] {
        Value::Word("cross") => 3,
        Value::Word("overlap") => 0,
        Value::Word("touch") => 1,
        _ => -1,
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
        |_, &(kind, count): &(Contact, u64)| [Field::Word(kind.name()), Field::Int(count as i64)];
    output.append_rows(comm, |each| each(&counts), cells)
}
