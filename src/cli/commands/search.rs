//! `cgmgeo search`

use super::{algorithm_parser, in_file};
use crate::cgm::Comm;
use crate::cli::reading::Reading;
use crate::cli::results::Destination;
use crate::cli::{Job, Summary};
use crate::io::picture::{Layer, Symbol};
use crate::io::row_geometry;
use crate::io::{Emit, Field, GeometryType, Npy, Table, Value, read_points, read_segments};
use crate::util::error::Result;
use crate::{Algorithm, Direction, SearchOptions, search};
use std::path::{Path, PathBuf};

const TABLE: Table =
    Table::new(&["point", "segment"], Some(Npy::Int(1..2))).drawn_as(GeometryType::Line);

const EXAMPLES: &str = "\
Examples:
  cgmgeo search coast.wkt points.npy -o above.csv
  cgmgeo search walls.csv lamps.csv --direction 2,-1 --exclusive --plot rays.svg";

/// Find the first segment on a ray from each point
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct Arguments {
    /// Segments, or the edges of lines and polygons
    segments: PathBuf,
    /// Where the rays start
    points: PathBuf,
    #[command(flatten)]
    destination: Destination,
    /// up, down, left, right, or DX,DY
    #[arg(long, default_value = "up", value_parser = parse_direction, allow_hyphen_values = true)]
    direction: Direction,
    /// Pass over the segments that hold the point itself
    #[arg(long)]
    exclusive: bool,
    /// How to split the work; the answer is the same
    #[arg(long, default_value = "auto", value_parser = algorithm_parser(&[Algorithm::Auto, Algorithm::Tree, Algorithm::Envelope, Algorithm::Sample]))]
    algorithm: Algorithm,
    #[command(flatten)]
    reading: Reading,
}

pub(super) fn parse_direction(text: &str) -> Result<Direction, &'static str> {
    let number = |text: &str| text.trim().parse().ok().filter(|number: &f64| number.is_finite());
    let vector = || {
        let (dx, dy) = text.split_once(',')?;
        number(dx).zip(number(dy)).filter(|&vector| vector != (0.0, 0.0))
    };
    Ok(match &*text.to_ascii_lowercase() {
        "up" => Direction::Up,
        "down" => Direction::Down,
        "left" => Direction::Left,
        "right" => Direction::Right,
        _ => {
            let (dx, dy) =
                vector().ok_or("expected up, down, left, right, or DX,DY that are not both 0")?;
            Direction::Vector(dx, dy)
        }
    })
}

impl Job for Arguments {
    fn inputs(&self) -> Vec<&Path> {
        vec![&self.segments, &self.points]
    }

    fn run(
        &self,
        comm: &Comm,
        summary: &mut Summary,
        budget: &crate::cli::Budget,
    ) -> Result<crate::io::Staged> {
        let mut results = self.destination.open(comm, TABLE, &self.inputs())?;
        comm.step("read");
        let [segments_file, points_file] =
            self.reading.open(comm, [&self.segments, &self.points])?;
        budget.weigh(comm, &[&segments_file, &points_file])?;
        results.set_crs(segments_file.crs(), &mut None);
        let segments = read_segments(comm, &segments_file)?;
        let points = read_points(comm, &points_file)?;
        summary.input("segments", segments.len());
        summary.input("points", points.len());
        let options = SearchOptions {
            direction: self.direction,
            exclusive: self.exclusive,
            algorithm: self.algorithm,
        };
        let hits = search(comm, &segments, &points, &options).map_err(in_file(&self.segments))?;
        let input = results.needs_coordinates().then_some((segments, points));
        summary.algorithm(hits.algorithm.name());
        summary.answer(comm, "points", &hits.segments);
        summary.count("hits", hits.segments.iter().filter(|&&segment| segment >= 0).count());

        comm.step("write");
        let (first, crowd) = comm.prefix_sum(hits.segments.len() as u64);
        if let Some(output) = results.table() {
            output.append_array(comm, &hits.segments, |place, &segment| {
                [(first + place) as i64, segment].map(Field::Int)
            })?;
        }
        if let Some((segments, points)) = &input {
            let hits = &hits.segments;
            let rays =
                |emit: Emit| row_geometry::rays(comm, segments, points, hits, self.direction, emit);
            results.figures(comm, rays)?;
            results.frame(comm, &[bytemuck::cast_slice(segments), points])?;
            let hue = |cells: &[Value]| cells[1].int().min(0);
            results.draw(comm, Layer::new(Symbol::Ray, hue), rays)?;
            results.draw_input(comm, segments)?;
            results.draw(comm, Layer { crowd, ..Layer::new(Symbol::Dot, hue) }, |emit| {
                for (id, (&point, &hit)) in (first as i64..).zip(points.iter().zip(hits)) {
                    emit(&[id, hit].map(Field::Int), &[point]);
                }
                Ok(())
            })?;
        }
        results.publish(comm, None)
    }
}
