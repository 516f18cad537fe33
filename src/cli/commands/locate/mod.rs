//! `cgmgeo locate`

mod aggregates;
mod by_feature;
mod census;

use super::point_files::{PointFiles, Tally, batches_to_check};
use super::{PLANS, in_file, one_of};
use crate::cgm::Blocks;
use crate::cli::driver::prelude::*;
use crate::geometry::Polygons;
use crate::io::{AttributeTable, Batch, InvalidRows, OutputFormat, Record, Share};
use crate::jobs::locate::{LocateOptions, Location, Locations, Map, MapIndex, Place, Plan};
use aggregates::AggregateFlags;
use by_feature::ByFeature;
use census::Census;

/// Find the polygons that hold each point
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  cgmgeo locate counties.csv airports.csv --id GEOID --keep icao,name -o found.csv
  mpirun -n 64 cgmgeo locate coast.wkt fixes/ --memory 2G -o land.npy
  cgmgeo locate counties.wkt fixes.npy --count --plot fixes.png
  cgmgeo locate counties.shp trips.parquet --sum fare --mean fare,tip -o fares.fgb")]
pub(super) struct Arguments {
    /// The features, or with --faces any segments
    polygons: PathBuf,
    /// Files of points, or folders of them, numbered as one list
    #[arg(required = true)]
    points: Vec<PathBuf>,
    /// Keep only each point's first row
    #[arg(long)]
    first: bool,
    /// Read the map as bare segments, and find each point's face
    #[arg(long, conflicts_with_all = ["id", "id_all"])]
    faces: bool,
    /// Write a row for each feature, with its number of points
    #[arg(long, conflicts_with_all = ["keep", "keep_all"])]
    count: bool,
    #[command(flatten)]
    aggregates: AggregateFlags,
    /// Answer -1,invalid for rows with empty or unreadable coordinates
    #[arg(long)]
    skip_invalid: bool,
    /// Keep the whole map on each rank, or spread it over them; the answer is the same
    #[arg(long, default_value = "auto", value_parser = one_of(PLANS, Plan::name))]
    algorithm: Plan,
    #[command(flatten)]
    columns: ColumnFlags,
}

impl Job for Arguments {
    const CHECK: Check = Check {
        flags: &[
            ("polygons", "The job's features"),
            (
                "points",
                "The job's files of points or folders of them, and last the result to check",
            ),
            ("first", "The job kept only each point's first row"),
            ("faces", "The job read the map as bare segments, and found each point's face"),
            ("count", "The result has a row for each feature, with its number of points"),
            (
                "skip_invalid",
                "The job answered -1,invalid for rows with empty or unreadable coordinates",
            ),
        ],
        not_sampled: &["count"],
        list_usage: Some("`verify locate` takes the map, the points and the result"),
        adjust: |command| {
            command.mut_arg("points", |list| list.id("files").value_name("POINTS... RESULT"))
        },
        ..Check::sampled("That each point has the features that cover it")
    };
    const LISTS_MEMORY: bool = true;

    fn files(&self) -> Files<'_> {
        Files::opened_by_job(JobInput::unweighed([&self.polygons].into_iter().chain(&self.points)))
    }

    fn run(&self, cx: &mut Context) -> Result<()> {
        let comm = cx.comm;
        match cx.results.destination.format() {
            OutputFormat::Wkt if self.counts() && !self.faces => {
                _ = cx.check_room_for("the counts")?
            }
            OutputFormat::Npy if !self.aggregates.is_empty() => {
                cx.check_room_for("the columns of --sum, --mean, --min or --max")?;
            }
            _ => {}
        }
        cx.open_outputs(self.table(cx))?;
        comm.step("read map");
        cx.inputs.open(&cx.files.paths())?;
        cx.results.set_crs(cx.inputs.crs.as_ref());
        let list = self.aggregates.resolve(cx)?;
        let mut files = PointFiles::take(cx, &self.columns, ColumnsOf::Kept)?;
        if self.counts() {
            files = files.reading(list.columns.clone());
        }
        let (index, map_columns, polygons) =
            self.index(cx, files.expected_points(), list.bytes_per_feature())?;
        cx.summary.algorithm(index.plan().name());
        let (owners, is_spread) =
            (Blocks::new(comm, index.features().count()), index.plan() == Plan::Spread);
        let by_feature = self.counts().then(|| ByFeature::new(&owners, is_spread, list, polygons));
        let (key, (found, census, done)) =
            (if self.faces { "face" } else { "feature" }, Default::default());
        let mut run =
            Run { files: &files, index, map_columns, key, by_feature, found, census, done };
        if !self.counts() {
            files.join(cx, None, 0, (&run.map_columns, key));
        }

        let batch = &run.index.batch().into();
        let invalid_rows = InvalidRows::Refused.or_placeholder_if(self.skip_invalid);
        if !files.stream(cx, batch, invalid_rows, |cx, batch| run.answer(cx, batch))? {
            return Ok(());
        }

        comm.step("write");
        if let Some(by_feature) = run.by_feature.take() {
            by_feature.write(cx, key, &run.map_columns)?;
        }
        // The census is printed only once the result is whole.
        cx.results.complete()?;
        for (place, count) in Place::ALL.into_iter().zip(run.census.places) {
            cx.summary.count(place.name(), count as usize);
        }
        run.census.tell(comm, run.index.corners());
        Ok(())
    }

    fn check(inputs: &mut Inputs, verifier: &Verifier, flags: &ArgMatches) -> Result<Coverage> {
        use verify::locate::{LocateMap, check, check_counts};
        let map = if flags.get_flag("faces") {
            LocateMap::Faces(inputs.segments()?)
        } else {
            LocateMap::Features(inputs.polygons()?)
        };
        let check = if flags.get_flag("count") { check_counts } else { check };
        check(verifier, map, &batches_to_check(inputs), flags.get_flag("first"))
    }
}

impl Arguments {
    fn counts(&self) -> bool {
        self.count || !self.aggregates.is_empty()
    }

    fn table(&self, cx: &Context) -> Table {
        let columns: &'static [&str] = match (self.counts(), self.faces) {
            (false, false) => &["point", "feature", "where"],
            (false, true) => &["point", "face", "where"],
            (true, false) => &["feature", "count", "inside", "boundary"],
            (true, true) => &["face", "count", "inside", "boundary"],
        };
        let table = Table::new(columns, Some(Npy::Int(1..2)));
        let kinds = &[ColumnType::Int, ColumnType::Int, ColumnType::Text];
        let format = cx.results.destination.format();
        match self.counts() {
            true if !self.faces && (format.is_gis() || format.is_picture()) => {
                table.of_multipolygons(false)
            }
            true => table,
            false => table.of(kinds).drawn_as(GeometryType::Point),
        }
    }

    /// The index, the columns of its features, and their polygons if a result by feature shows them.
    /// A feature's aggregates take `aggregate_bytes`.
    fn index(
        &self,
        cx: &mut Context,
        expected_points: u64,
        aggregate_bytes: u64,
    ) -> Result<(MapIndex, Carried, Option<Polygons>)> {
        let attributes = cx.attributes(&self.columns, ColumnsOf::Map, ..1, Wanted::Polygons)?;
        let memory = cx.memory_limit();
        let Context { comm, inputs, results, .. } = cx;
        let (map, arrays, polygons) = if self.faces {
            let segments = inputs.segments()?;
            if results.has_pictures() {
                results.frame(&[bytemuck::cast_slice(&segments)])?;
                results.draw_input(&segments)?;
            }
            (Map::of_faces(comm, &segments), Vec::new(), None)
        } else {
            let (Share { shapes: polygons, arrays, .. }, _) =
                inputs.polygons_with(&attributes, None)?;
            if results.has_pictures() && !self.counts() {
                let mut edges = Vec::new();
                polygons.edges(0..polygons.vertices.len(), &polygons.ring_ends(comm), &mut edges);
                results.frame(&[&polygons.vertices])?;
                results.draw_input(&edges)?;
            }
            (
                Map::of_polygons(comm, &polygons),
                arrays,
                (self.counts() && results.needs_coordinates()).then_some(polygons),
            )
        };
        let options = LocateOptions {
            plan: self.algorithm,
            memory: Some(memory.bytes),
            is_memory_detected: !memory.is_given,
            expected_points: Some(expected_points),
            first: self.first
                || (results.destination.format() == OutputFormat::Npy && !self.counts()),
            skip_invalid: self.skip_invalid,
            bytes_per_feature: AttributeTable::row_bytes(comm, &arrays)
                + 48 * u64::from(self.counts())
                + aggregate_bytes,
            reserved_bytes: 0,
        };
        let index = map.map_err(in_file(&self.polygons))?.index(comm, &options)?;
        cx.summary.input(if self.faces { "faces" } else { "features" }, index.features().count());
        let name = self.polygons.display().to_string();
        let map_columns = cx.carry_by_plan(&self.columns, &name, index.plan(), attributes, arrays);
        Ok((index, map_columns, polygons))
    }
}

/// A job between its batches.
struct Run<'a> {
    files: &'a PointFiles<'a>,
    index: MapIndex,
    map_columns: Carried,
    /// The result's column of features or faces.
    key: &'static str,
    by_feature: Option<ByFeature<'a>>,
    found: Locations,
    census: Census,
    /// On all ranks, so far.
    done: Tally,
}

impl Run<'_> {
    /// Returns how many points all ranks have had.
    fn answer(&mut self, cx: &mut Context, batch: &Batch) -> Result<u64> {
        let (comm, index, found) = (cx.comm, &mut self.index, &mut self.found);
        index.locate_into(comm, &batch.points, found);

        comm.step("write");
        let (Tally { points: first, rows: first_row }, _) =
            self.done.add(comm, batch.points.len(), found.len());
        self.census.add(first, &batch.points, found, index.corners());
        if self.by_feature.is_none() {
            self.files.join(cx, Some(batch), first, (&self.map_columns, self.key));
        }
        let (Context { results, summary, .. }, found) = (cx, &self.found);
        let geometry_of = |point: usize| {
            let at = &batch.points[point..=point];
            if at[0].is_finite() { at } else { &[] }
        };
        if self.by_feature.as_ref().is_none_or(|by_feature| by_feature.polygons.is_none()) {
            results.draw(
                Layer::dots(self.files.expected_points(), |row| row[0].int()),
                |emit| {
                    found
                        .iter()
                        .for_each(|row| emit(&[Field::Int(row.feature)], geometry_of(row.point)));
                    Ok(())
                },
            )?;
        }
        if let Some(by_feature) = &mut self.by_feature {
            return by_feature.add(comm, batch, first, found).map(|()| self.done.points);
        }
        let digest = |r: Location| [first + r.point as u64, r.feature as u64, r.place as u64];
        summary.answer_lazily(first_row, "rows", found.len(), found.iter().map(digest));
        match results.table() {
            Some(output) if output.format() == OutputFormat::Npy => {
                output.append_array(comm, found.lowest(), |_, &feature| {
                    [Field::Int(0), Field::Int(feature), Field::Word("")]
                })?
            }
            #[cfg(feature = "embed")]
            Some(output) if output.keeps_plain_rows() => {
                output.append_plain_rows(comm, found.len(), |rows, mut row| {
                    let rows = rows.packed(&Place::ALL.map(Place::name));
                    found.each_stretch(|point, features, place| {
                        let word = |feature| place.unwrap_or(Place::usual(feature)) as u8;
                        rows.extend((row, first + point as u64), features, word);
                        row += features.len() as u64;
                    });
                    Ok(())
                })?
            }
            _ => results.records(&|take| {
                found.iter().try_for_each(|Location { point, feature, place }| {
                    let id = (first + point as u64) as i64;
                    let fields = [Field::Int(id), Field::Int(feature), Field::Word(place.name())];
                    take(Record::new(&fields, geometry_of(point)))
                })
            })?,
        }
        Ok(self.done.points)
    }
}
