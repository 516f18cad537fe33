//! `cgmgeo envelope`

use crate::cgm::Comm;
use crate::cli::reading::Reading;
use crate::cli::results::{Destination, Results};
use crate::cli::{Job, Summary};
use crate::io::picture::{Layer, Symbol};
use crate::io::{ColumnType, Emit, Field, GeometryType, Npy, Table, read_segments};
use crate::jobs::envelope::outline;
use crate::util::error::Result;
use crate::{Point, Side, Sight, Stretch, envelope, visibility};
use std::path::{Path, PathBuf};

const STRETCHES: Table = Table::new(&["left", "right", "segment"], Some(Npy::Float(0..3)))
    .of(&[ColumnType::Float; 2])
    .drawn_as(GeometryType::Line);
const SIGHTS: Table = Table::new(&["x1", "y1", "x2", "y2", "segment"], Some(Npy::Float(0..5)))
    .of(&[ColumnType::Float; 4])
    .drawn_as(GeometryType::Line);

/// Stretches in a picture, coloured by the id in their last column.
pub(super) const CHAIN: Layer = Layer::new(Symbol::Chain, |row| row[row.len() - 1].int());

const EXAMPLES: &str = "\
Examples:
  cgmgeo envelope profiles.npy --upper -o skyline.csv
  cgmgeo envelope buildings.wkt --from 3.5,-2 -o seen.geojson --plot seen.png";

/// Find the lowest or highest segment at each x, or what a point sees all round it
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct Arguments {
    /// Segments, or the edges of lines and polygons; they may cross
    segments: PathBuf,
    #[command(flatten)]
    destination: Destination,
    /// Look from above
    #[arg(long)]
    upper: bool,
    /// Look all round from this point
    #[arg(long, value_name = "X,Y", allow_hyphen_values = true, conflicts_with = "upper")]
    #[arg(value_parser = parse_point)]
    from: Option<Point>,
    #[command(flatten)]
    reading: Reading,
}

pub(in crate::cli) fn parse_point(text: &str) -> Result<Point, &'static str> {
    let point =
        |(x, y): (&str, &str)| Some(Point::new(x.trim().parse().ok()?, y.trim().parse().ok()?));
    let point = text.split_once(',').and_then(point).filter(|point| point.is_finite());
    point.ok_or("expected two numbers: X,Y")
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
        let table = if self.from.is_some() { SIGHTS } else { STRETCHES };
        let mut results = self.destination.open(comm, table, &self.inputs())?;
        comm.step("read");
        let [file] = self.reading.open(comm, [&self.segments])?;
        budget.weigh(comm, &[&file])?;
        results.set_crs(file.crs(), &mut None);
        let segments = read_segments(comm, &file)?;
        summary.input("segments", segments.len());
        summary.algorithm("merge");
        let side = if self.upper { Side::Upper } else { Side::Lower };
        let sights = match self.from {
            Some(eye) => visibility(comm, &segments, eye)?,
            None if results.needs_coordinates() => outline(comm, &segments, side)?,
            None => {
                write_stretches(comm, &envelope(comm, &segments, side)?, &mut results, summary)?;
                return results.publish(comm, None);
            }
        };
        if self.from.is_some() {
            write_sights(comm, &sights, &mut results, summary)?;
        } else {
            let stretches = Vec::from_iter(sights.iter().map(|sight| sight.stretch()));
            write_stretches(comm, &stretches, &mut results, summary)?;
        }
        let figures = |eye: Option<Point>, emit: Emit| {
            for sight in &sights {
                let cells = (sight_row(sight), stretch_row(&sight.stretch()));
                let cells = if self.from.is_some() { &cells.0[..] } else { &cells.1 };
                let ends = [sight.part.a, sight.part.b];
                match eye {
                    Some(eye) => emit(cells, &[eye, ends[0], ends[1]]),
                    None => emit(cells, &ends),
                }
            }
            Ok(())
        };
        results.figures(comm, |emit| figures(None, emit))?;
        if results.has_pictures() {
            results.frame(comm, &[bytemuck::cast_slice(&segments), self.from.as_slice()])?;
            if self.from.is_some() {
                results
                    .draw(comm, Layer::new(Symbol::Area, |_| 6), |emit| figures(self.from, emit))?;
            }
            results.draw_input(comm, &segments)?;
            results.draw(comm, CHAIN, |emit| figures(None, emit))?;
        }
        results.publish(comm, None)
    }
}

pub(super) fn stretch_row(stretch: &Stretch) -> [Field; 3] {
    [Field::Float(stretch.left), Field::Float(stretch.right), Field::Int(stretch.id as i64)]
}

fn sight_row(&Sight { part, id }: &Sight) -> [Field; 5] {
    let [x1, y1, x2, y2] = [part.a.x, part.a.y, part.b.x, part.b.y].map(Field::Float);
    [x1, y1, x2, y2, Field::Int(id as i64)]
}

pub(super) fn write_stretches(
    comm: &Comm,
    stretches: &[Stretch],
    results: &mut Results,
    summary: &mut Summary,
) -> Result<()> {
    let words = |row: &Stretch| [row.left.to_bits(), row.right.to_bits(), row.id];
    summary.answer_in_blocks(comm, "stretches", stretches.len(), |each| each(stretches), words)?;
    comm.step("write");
    results.table().map_or(Ok(()), |output| {
        let output = output.expect_rows(stretches.len());
        output.append_rows(comm, |each| each(stretches), |_, row| stretch_row(row))
    })
}

fn write_sights(
    comm: &Comm,
    sights: &[Sight],
    results: &mut Results,
    summary: &mut Summary,
) -> Result<()> {
    let words = |row: &Sight| {
        let [x1, y1, x2, y2]: [u64; 4] = bytemuck::cast(row.part);
        [x1, y1, x2, y2, row.id]
    };
    summary.answer_in_blocks(comm, "stretches", sights.len(), |each| each(sights), words)?;
    comm.step("write");
    results.table().map_or(Ok(()), |output| {
        let output = output.expect_rows(sights.len());
        output.append_rows(comm, |each| each(sights), |_, row| sight_row(row))
    })
}
