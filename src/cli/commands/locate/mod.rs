//! `cgmgeo locate`

mod census;
mod csv;
mod features;

use super::in_file;
use crate::cgm::Comm;
use crate::cli::memory::Memory;
use crate::cli::progress::Progress;
use crate::cli::{Job, Summary};
use crate::error::{Error, Result};
use crate::formats::{Batch, Cell, Npy, Output, Reading, Source, Streaming, Table, Texts};
use crate::formats::{
    list_files, read_named_polygons, read_polygons, read_segments, stream_points,
};
use crate::locate::Map;
use crate::{LocateOptions, Location, Locations, MapIndex, Place, Plan};
use census::Census;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use csv::Csv;
use features::Features;
use std::path::{Path, PathBuf};

const PLANS: [Plan; 3] = [Plan::Auto, Plan::Replicated, Plan::Spread];

const EXAMPLES: &str = "\
Examples:
  cgmgeo locate counties.csv airports.csv --id GEOID --keep icao,name -o found.csv
  mpirun -n 64 cgmgeo locate coast.wkt fixes/ --memory 2G -o land.npy
  cgmgeo locate counties.wkt fixes.npy --count";

/// Find the polygons that hold each point
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct Arguments {
    /// The features, or with --faces any segments
    polygons: PathBuf,
    /// Files of points, or folders of them, numbered as one list
    #[arg(required = true)]
    points: Vec<PathBuf>,
    /// The .csv or .npy file to write [default: CSV on standard output]
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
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

    fn run(&self, comm: &Comm, summary: &mut Summary) -> Result<()> {
        let files = list_files(comm, &self.points)?;
        let csv = Csv::new(!self.raw_text);
        let output = self.create_output(comm, &files, &csv)?;
        comm.step("read map");
        let (map, sources) = self.open_inputs(comm, &files)?;
        let (index, names) = self.index(comm, &map, output.is_array(), summary)?;
        summary.algorithm(index.plan().name());
        let features = Features::new(comm, &index, names);
        let (found, census) = Default::default();
        let mut run = Run {
            job: self,
            comm,
            index,
            features,
            output,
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
                Ok(!run.output.is_closed())
            })?;
            if run.output.is_closed() {
                return Ok(());
            }
            before += size as f64;
        }
        drop(progress);
        run.finish(summary)
    }
}

impl Arguments {
    fn create_output(&self, comm: &Comm, files: &[(PathBuf, u64)], csv: &Csv) -> Result<Output> {
        let columns: &[&str] = match (self.count, self.faces) {
            (false, false) => &["point", "feature", "where"],
            (false, true) => &["point", "face", "where"],
            (true, false) => &["feature", "count", "inside", "boundary"],
            (true, true) => &["face", "count", "inside", "boundary"],
        };
        let kept = self.keep.iter().map(|name| ("point", name.as_str()));
        let extra: Vec<_> = kept.chain(self.id.as_deref().map(|id| ("feature", id))).collect();
        let is_npy = |path: &&Path| path.extension().is_some_and(|e| e.eq_ignore_ascii_case("npy"));
        if let Some(path) = self.output.as_deref().filter(is_npy).filter(|_| !extra.is_empty()) {
            let cause = "a .npy file cannot hold the text of --keep or --id; write .csv";
            return Err(Error::usage(format!("{}: {cause}", path.display())));
        }
        let table = csv.widen(Table::new(columns, Some(Npy::Int(1..2))), &extra);
        let inputs = files.iter().map(|(file, _)| file.as_path()).chain([self.polygons.as_path()]);
        Output::create(comm, self.output.as_deref(), table, &Vec::from_iter(inputs))
    }

    /// The map and the points' files. Each file's first batch is tried, so that a wrong column or
    /// format in the last of them does not wait for the work on the rest.
    fn open_inputs(&self, comm: &Comm, files: &[(PathBuf, u64)]) -> Result<(Source, Vec<Source>)> {
        let trial = Streaming { points: 1, keep: &self.keep, skip_invalid: self.skip_invalid };
        let (mut map, mut sources) = (None, Vec::new());
        for (file, _) in files {
            let [polygons, points] = self.reading.open(comm, [&self.polygons, file])?;
            stream_points(comm, &points, &trial, &mut |_| Ok(false))?;
            map.get_or_insert(polygons);
            sources.push(points);
        }
        Ok((map.expect("there is a file of points"), sources))
    }

    /// The index, and the names of the features that began on this rank.
    fn index(
        &self,
        comm: &Comm,
        source: &Source,
        is_array: bool,
        summary: &mut Summary,
    ) -> Result<(MapIndex, Option<Texts>)> {
        let (map, names) = if self.faces {
            let segments = read_segments(comm, source)?;
            summary.input("segments", segments.len());
            (Map::of_faces(comm, &segments), None)
        } else {
            let (polygons, names) = match &self.id {
                Some(id) => read_named_polygons(comm, source, id).map(|(p, n)| (p, Some(n)))?,
                None => (read_polygons(comm, source)?, None),
            };
            summary.input("vertices", polygons.vertices.len());
            (Map::of_polygons(comm, &polygons), names)
        };
        let name_bytes = names.as_ref().map_or(0, |names| {
            let sums = comm.sum_lists(&[names.bytes.len(), names.len()].map(|n| n as u64));
            24 + 2 * sums[0].div_ceil(sums[1].max(1))
        });
        let options = LocateOptions {
            plan: self.algorithm,
            memory: Some(self.memory.per_rank(comm)),
            first: self.first || (is_array && !self.count),
            skip_invalid: self.skip_invalid,
            bytes_per_feature: name_bytes + 48 * u64::from(self.count),
        };
        let index = map.map_err(in_file(&self.polygons))?.index(comm, &options)?;
        let features = index.features();
        summary.input(if self.faces { "faces" } else { "features" }, features.count());
        Ok((index, names))
    }
}

/// A job between its batches.
struct Run<'a> {
    job: &'a Arguments,
    comm: &'a Comm,
    index: MapIndex,
    features: Features,
    output: Output,
    csv: Csv,
    found: Locations,
    census: Census,
    /// The points and the rows of all ranks so far.
    points: u64,
    rows: u64,
}

impl Run<'_> {
    fn answer(&mut self, batch: &Batch, summary: &mut Summary) -> Result<()> {
        let Self { job, comm, index, features, output, csv, found, .. } = self;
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
        if job.count {
            features.count(comm, found);
            return Ok(());
        }
        let words = |r: Location| [first + r.point as u64, r.feature as u64, r.place as u64];
        summary.answer_lazily(first_row, "rows", found.len(), found.iter().map(words));
        if output.is_array() {
            return output.append_array(comm, found.lowest(), |_, &feature| {
                [Cell::Int(0), Cell::Int(feature), Cell::Word("")]
            });
        }
        features.fetch_names(comm, found);
        csv.bytes.clear();
        for Location { point, feature, place } in found.iter() {
            csv.number(first + point as u64);
            csv.plain(",");
            csv.number(feature);
            csv.plain(",");
            csv.plain(place.name());
            let kept = point * job.keep.len()..(point + 1) * job.keep.len();
            kept.for_each(|cell| csv.text(batch.kept.get(cell)));
            features.name(feature).into_iter().for_each(|name| csv.text(name));
            csv.plain("\n");
        }
        comm.count_items(found.len());
        output.append_bytes(comm, &csv.bytes)
    }

    fn write_counts(&mut self, summary: &mut Summary) -> Result<()> {
        let Self { comm, features, output, csv, .. } = self;
        let (counts, first) = (features.take_counts(comm), features.mine.start);
        summary.answer_from(first, "rows", &counts);
        let row = |place: u64, &[inside, boundary]: &[u64; 2]| {
            [first + place, inside + boundary, inside, boundary]
        };
        if self.job.id.is_none() {
            let cells = |place, counts: &_| row(place, counts).map(|n| Cell::Int(n as i64));
            return output.append_rows(comm, |each| each(&counts), cells);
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

    fn finish(mut self, summary: &mut Summary) -> Result<()> {
        self.comm.step("write");
        if self.job.count {
            self.write_counts(summary)?;
        }
        Output::publish(self.comm, [self.output])?;
        for (place, count) in Place::ALL.into_iter().zip(self.census.places) {
            summary.count(place.name(), count as usize);
        }
        self.census.tell(self.comm, self.index.corners());
        Ok(())
    }
}
