//! `cgmgeo locate`

mod census;
mod csv;
mod features;

use super::in_file;
use crate::cgm::Comm;
use crate::cli::memory::Memory;
use crate::cli::progress::Progress;
use crate::cli::reading::Reading;
use crate::cli::results::{Destination, Results};
use crate::cli::{Job, Summary};
use crate::io::picture::{Layer, Symbol};
use crate::io::{Batch, Field, Npy, Source, Streaming, Table, Texts};
use crate::io::{ColumnType, Emit, GeometryType, OutputFormat, Value};
use crate::io::{list_files, read_named_polygons, read_polygons, read_segments, stream_points};
use crate::jobs::locate::Map;
use crate::util::error::{Error, Result};
use crate::{LocateOptions, Location, Locations, MapIndex, Place, Plan};
use census::Census;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use csv::Csv;
use features::Features;
use std::borrow::Cow;
use std::path::{Path, PathBuf};

const PLANS: [Plan; 3] = [Plan::Auto, Plan::Replicated, Plan::Spread];

/// A point takes about this much of a file, which tells how crowded a picture will be.
const BYTES_PER_POINT: u64 = 24;

const EXAMPLES: &str = "\
Examples:
  cgmgeo locate counties.csv airports.csv --id GEOID --keep icao,name -o found.csv
  mpirun -n 64 cgmgeo locate coast.wkt fixes/ --memory 2G -o land.npy
  cgmgeo locate counties.wkt fixes.npy --count --plot fixes.png";

/// Find the polygons that hold each point
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct Arguments {
    /// The features, or with --faces any segments
    polygons: PathBuf,
    /// Files of points, or folders of them, numbered as one list
    #[arg(required = true)]
    points: Vec<PathBuf>,
    #[command(flatten)]
    destination: Destination,
    /// Keep only each point's first row
    #[arg(long)]
    first: bool,
    /// Read the map as bare segments, and find each point's face
    #[arg(long, conflicts_with = "id")]
    faces: bool,
    /// Write a row for each feature, with its number of points
    #[arg(long, conflicts_with = "keep")]
    count: bool,
    /// Carry these columns of the points through
    #[arg(long, value_name = "COLUMNS", value_delimiter = ',')]
    keep: Vec<String>,
    /// Add this column of the features, such as a name or a code
    #[arg(long, value_name = "COLUMN")]
    id: Option<String>,
    /// Put no ' before text that a spreadsheet would run as a formula
    #[arg(long)]
    raw_text: bool,
    /// Answer -1,invalid for rows with empty or unreadable coordinates
    #[arg(long)]
    skip_invalid: bool,
    /// Keep the whole map on each rank, or spread it over them; the answer is the same
    #[arg(long, default_value = "auto", value_parser = plan_parser())]
    algorithm: Plan,
    #[command(flatten)]
    memory: Memory,
    #[command(flatten)]
    reading: Reading,
}

fn plan_parser() -> impl TypedValueParser<Value = Plan> {
    PossibleValuesParser::new(PLANS.map(Plan::name))
        .map(|name| PLANS.into_iter().find(|plan| plan.name() == name).expect("it is possible"))
}

impl Job for Arguments {
    fn inputs(&self) -> Vec<&Path> {
        [&self.polygons].into_iter().chain(&self.points).map(PathBuf::as_path).collect()
    }

    fn run(
        &self,
        comm: &Comm,
        summary: &mut Summary,
        _: &crate::cli::Budget,
    ) -> Result<crate::io::Staged> {
        let files = list_files(comm, &self.points)?;
        let csv = Csv::new(!self.raw_text);
        let mut results = self.create_outputs(comm, &files, &csv)?;
        comm.step("read map");
        let (map, sources) = self.open_inputs(comm, &files)?;
        results.set_crs(map.crs(), &mut None);
        let (index, names) = self.index(comm, &map, &mut results, summary)?;
        summary.algorithm(index.plan().name());
        let features = Features::new(comm, &index, names);
        let (found, census) = Default::default();
        let mut run = Run {
            job: self,
            comm,
            index,
            features,
            results,
            crowd: files.iter().map(|file| file.1).sum::<u64>() / BYTES_PER_POINT,
            csv,
            found,
            census,
            points: 0,
            rows: 0,
        };

        let (keep, skip_invalid) = (&self.keep[..], self.skip_invalid);
        let streaming = Streaming { points: run.index.batch(), keep, skip_invalid };
        let mut progress = Progress::new(comm, "points");
        let (mut before, all) = (0.0, files.iter().map(|file| file.1 as f64).sum::<f64>());
        comm.step("read points");
        for (source, &(_, size)) in sources.iter().zip(&files) {
            stream_points(comm, source, &streaming, &mut |batch| {
                run.answer(batch, summary)?;
                progress.update(run.points, (before + batch.done * size as f64) / all);
                comm.step("read points");
                Ok(!run.results.is_closed())
            })?;
            if run.results.is_closed() {
                return Ok(Default::default());
            }
            before += size as f64;
        }
        drop(progress);
        run.finish(summary)
    }
}

impl Arguments {
    fn create_outputs(
        &self,
        comm: &Comm,
        files: &[(PathBuf, u64)],
        csv: &Csv,
    ) -> Result<Results<'_>> {
        let columns: &[&str] = match (self.count, self.faces) {
            (false, false) => &["point", "feature", "where"],
            (false, true) => &["point", "face", "where"],
            (true, false) => &["feature", "count", "inside", "boundary"],
            (true, true) => &["face", "count", "inside", "boundary"],
        };
        let kept = self.keep.iter().map(|name| ("point", name.as_str()));
        let extra: Vec<_> = kept.chain(self.id.as_deref().map(|id| ("feature", id))).collect();
        let format = self.destination.format();
        if format == OutputFormat::Npy && !extra.is_empty() {
            let name = self.destination.path().unwrap_or("standard output".as_ref()).display();
            let cause = "a .npy file cannot hold the text of --keep or --id; write .csv";
            return Err(Error::usage(format!("{name}: {cause}")));
        }
        let kinds: &[ColumnType] = if self.count {
            &[ColumnType::Int; 4]
        } else {
            &[ColumnType::Int, ColumnType::Int, ColumnType::Text]
        };
        let table = Table::new(columns, Some(Npy::Int(1..2)));
        let table = csv.widen(table, kinds, &extra, format == OutputFormat::Csv);
        let table = if self.count { table } else { table.drawn_as(GeometryType::Point) };
        let inputs = files.iter().map(|(file, _)| file.as_path()).chain([self.polygons.as_path()]);
        self.destination.open(comm, table, &Vec::from_iter(inputs))
    }

    /// The map and the points' files. Each file's first batch is tried, so that a wrong column or
    /// format in the last of them does not wait for the work on the rest.
    fn open_inputs(&self, comm: &Comm, files: &[(PathBuf, u64)]) -> Result<(Source, Vec<Source>)> {
        let trial = Streaming { points: 1, keep: &self.keep, skip_invalid: true };
        let paths = [&self.polygons].into_iter().chain(files.iter().map(|(file, _)| file));
        let mut sources =
            self.reading.open_all(comm, &Vec::from_iter(paths.map(|path| &**path)))?;
        let map = sources.remove(0);
        for points in &sources {
            stream_points(comm, points, &trial, &mut |_| Ok(false))?;
        }
        Ok((map, sources))
    }

    /// The index, and the names of the features that began on this rank.
    fn index(
        &self,
        comm: &Comm,
        source: &Source,
        results: &mut Results,
        summary: &mut Summary,
    ) -> Result<(MapIndex, Option<Texts>)> {
        let (map, names) = if self.faces {
            let segments = read_segments(comm, source)?;
            summary.input("segments", segments.len());
            if results.has_pictures() {
                results.frame(comm, &[bytemuck::cast_slice(&segments)])?;
                results.draw_input(comm, &segments)?;
            }
            (Map::of_faces(comm, &segments), None)
        } else {
            let (polygons, names) = match &self.id {
                Some(id) => read_named_polygons(comm, source, id).map(|(p, n)| (p, Some(n)))?,
                None => (read_polygons(comm, source)?, None),
            };
            summary.input("vertices", polygons.vertices.len());
            if results.has_pictures() {
                let mut edges = Vec::new();
                polygons.edges(0..polygons.vertices.len(), &polygons.ring_ends(comm), &mut edges);
                results.frame(comm, &[&polygons.vertices])?;
                results.draw_input(comm, &edges)?;
            }
            (Map::of_polygons(comm, &polygons), names)
        };
        let name_bytes = names.as_ref().map_or(0, |names| {
            let sums = comm.sum_lists(&[names.bytes.len(), names.len()].map(|n| n as u64));
            24 + 2 * sums[0].div_ceil(sums[1].max(1))
        });
        let options = LocateOptions {
            plan: self.algorithm,
            memory: Some(self.memory.per_rank(comm)),
            first: self.first || (self.destination.format() == OutputFormat::Npy && !self.count),
            skip_invalid: self.skip_invalid,
            bytes_per_feature: name_bytes + 48 * u64::from(self.count),
        };
        let index = map.map_err(in_file(&self.polygons))?.index(comm, &options)?;
        let features = index.features();
        summary.input(if self.faces { "faces" } else { "features" }, features.count());
        Ok((index, names))
    }
}

/// The formats that take records hold UTF-8, so any other bytes are replaced.
fn emit_with_texts<'a>(
    emit: Emit,
    cells: &[Field],
    texts: impl Iterator<Item = &'a [u8]>,
    at: &[crate::Point],
) {
    let texts: Vec<Cow<str>> = texts.map(String::from_utf8_lossy).collect();
    let mut values: Vec<Value> = cells.into();
    values.extend(texts.iter().map(|text| Value::Word(text)));
    emit(&values, at);
}

/// A job between its batches.
struct Run<'a> {
    job: &'a Arguments,
    comm: &'a Comm,
    index: MapIndex,
    features: Features,
    results: Results<'a>,
    /// About how many points there are in all.
    crowd: u64,
    csv: Csv,
    found: Locations,
    census: Census,
    /// The points and the rows of all ranks so far.
    points: u64,
    rows: u64,
}

impl Run<'_> {
    fn answer(&mut self, batch: &Batch, summary: &mut Summary) -> Result<()> {
        let Self { job, comm, index, features, results, csv, found, .. } = self;
        comm.count_items(batch.points.len());
        summary.input("points", batch.points.len());
        index.locate_into(comm, &batch.points, found);

        comm.step("write");
        let counts = comm.all_gather([batch.points.len(), found.len()].map(|count| count as u64));
        let after = |ranks: usize| {
            counts[..ranks].iter().fold([self.points, self.rows], |a, b| [a[0] + b[0], a[1] + b[1]])
        };
        let [first, first_row] = after(comm.rank());
        [self.points, self.rows] = after(comm.size());
        self.census.add(first, &batch.points, found, index.corners());
        let place_of = |point: usize| {
            let at = &batch.points[point..=point];
            if at[0].is_finite() { at } else { &[] }
        };
        let dots = Layer { crowd: self.crowd, ..Layer::new(Symbol::Dot, |cells| cells[0].int()) };
        results.draw(comm, dots, |emit| {
            found.iter().for_each(|row| emit(&[Field::Int(row.feature)], place_of(row.point)));
            Ok(())
        })?;
        if job.count {
            features.count(comm, found);
            return Ok(());
        }
        let words = |r: Location| [first + r.point as u64, r.feature as u64, r.place as u64];
        summary.answer_lazily(first_row, "rows", found.len(), found.iter().map(words));
        if let Some(output) = results.table().filter(|output| output.format() == OutputFormat::Npy)
        {
            return output.append_array(comm, found.lowest(), |_, &feature| {
                [Field::Int(0), Field::Int(feature), Field::Word("")]
            });
        }
        features.fetch_names(comm, found);
        let kept = |point: usize| {
            (point * job.keep.len()..(point + 1) * job.keep.len()).map(|cell| batch.kept.get(cell))
        };
        let figures = |emit: Emit| {
            for Location { point, feature, place } in found.iter() {
                let id = (first + point as u64) as i64;
                let cells = [Field::Int(id), Field::Int(feature), Field::Word(place.name())];
                emit_with_texts(
                    emit,
                    &cells,
                    kept(point).chain(features.name(feature)),
                    place_of(point),
                );
            }
            Ok(())
        };
        results.figures(comm, figures)?;
        let Some(output) = results.table() else { return Ok(()) };
        if output.format() != OutputFormat::Csv {
            return output.append_geometry(comm, None, figures);
        }
        csv.bytes.clear();
        for Location { point, feature, place } in found.iter() {
            csv.number(first + point as u64);
            csv.plain(",");
            csv.number(feature);
            csv.plain(",");
            csv.plain(place.name());
            kept(point).for_each(|cell| csv.text(cell));
            features.name(feature).into_iter().for_each(|name| csv.text(name));
            csv.plain("\n");
        }
        comm.count_items(found.len());
        output.append_bytes(comm, &csv.bytes)
    }

    fn write_counts(&mut self, summary: &mut Summary) -> Result<()> {
        let Self { comm, features, results, csv, .. } = self;
        let output = results.table().expect("counts are a table");
        let (counts, first) = (features.take_counts(comm), features.mine.start);
        summary.answer_from(first, "rows", &counts);
        let row = |place: u64, &[inside, boundary]: &[u64; 2]| {
            [first + place, inside + boundary, inside, boundary]
        };
        if self.job.id.is_none() {
            let cells = |place, counts: &_| row(place, counts).map(|n| Field::Int(n as i64));
            return output.append_rows(comm, |each| each(&counts), cells);
        }
        if output.format() != OutputFormat::Csv {
            return output.append_geometry(comm, None, |emit| {
                for (place, counts) in (0..).zip(&counts) {
                    let cells = row(place, counts).map(|n| Field::Int(n as i64));
                    emit_with_texts(emit, &cells, features.name(cells[0].int()).into_iter(), &[]);
                }
                Ok(())
            });
        }
        for [feature, numbers @ ..] in (0..).zip(&counts).map(|(place, counts)| row(place, counts))
        {
            csv.number(feature);
            for number in numbers {
                csv.plain(",");
                csv.number(number);
            }
            csv.text(features.name(feature as i64).unwrap_or_default());
            csv.plain("\n");
        }
        output.append_bytes(comm, &csv.bytes)
    }

    fn finish(mut self, summary: &mut Summary) -> Result<crate::io::Staged> {
        self.comm.step("write");
        if self.job.count {
            self.write_counts(summary)?;
        }
        let staged = self.results.publish(self.comm, None)?;
        for (place, count) in Place::ALL.into_iter().zip(self.census.places) {
            summary.count(place.name(), count as usize);
        }
        self.census.tell(self.comm, self.index.corners());
        Ok(staged)
    }
}
