//! `cgmgeo search`

mod stream;

use super::point_input::warn_of_shifted_ids;
use super::{in_file, one_of};
use crate::cli::driver::{ALWAYS_FITS, prelude::*};
use crate::io::{InvalidRows, Request, Share, Source, Streaming, read, stream_points};
use crate::jobs::search::{Direction, SearchOptions, search};
use crate::partition::cells::Algorithm;
use std::ops::RangeInclusive;
use stream::BATCH_RANGE;

const TABLE: Table =
    Table::new(&["point", "segment"], Some(Npy::Int(1..2))).drawn_as(GeometryType::Line);

/// The memory for each item where all are held at once.
const SEGMENT_BYTES: RangeInclusive<u32> = 40..=220;
const POINT_BYTES: RangeInclusive<u32> = 24..=120;

/// With more points than this for each segment, building the segment tree pays.
const POINTS_FOR_A_TREE: u64 = 8;

/// Find the first segment on a ray from each point
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  cgmgeo search coast.wkt points.npy -o above.csv
  cgmgeo search walls.csv lamps.csv --direction 2,-1 --exclusive --plot rays.svg
  mpirun -n 64 cgmgeo search coast.shp fixes/ --keep ship --hit --feature -o north.csv")]
pub(super) struct Arguments {
    /// Segments, or the edges of lines and polygons
    segments: PathBuf,
    /// Where the rays start: files of points, or folders of them, numbered as one list
    #[arg(required = true)]
    points: Vec<PathBuf>,
    /// up, down, left, right, or DX,DY
    #[arg(long, default_value = "up", value_parser = parse_direction, allow_hyphen_values = true)]
    direction: Direction,
    /// Pass over the segments that hold the point itself
    #[arg(long)]
    exclusive: bool,
    /// Add the feature that the segment belongs to
    #[arg(long)]
    feature: bool,
    /// Add x, y and distance of the point where the ray meets the segment
    #[arg(long)]
    hit: bool,
    /// Answer -1 for rows with empty or unreadable coordinates
    #[arg(long)]
    skip_invalid: bool,
    /// How to split the work; the answer is the same
    #[arg(long, default_value = "auto", value_parser = one_of(ALGORITHMS, Algorithm::name))]
    algorithm: Algorithm,
    #[command(flatten)]
    columns: ColumnFlags,
}

const ALGORITHMS: &[Algorithm] =
    &[Algorithm::Auto, Algorithm::Tree, Algorithm::Slabs, Algorithm::Envelope, Algorithm::Sample];

/// Rays that meet a segment have one colour, and the others another.
fn hue(row: &[Value]) -> i64 {
    row[1].int().min(0)
}

fn parse_direction(text: &str) -> Result<Direction, &'static str> {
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
    const CHECK: Check = Check {
        flags: &[
            ("direction", "up, down, left, right, or DX,DY"),
            ("exclusive", "The job passed over the segments that hold the point itself"),
            (
                "points",
                "The job's files of points or folders of them, and last the result to check",
            ),
            ("skip_invalid", "The job answered -1 for rows with empty or unreadable coordinates"),
        ],
        list_usage: Some("`verify search` takes the segments, the points and the result"),
        adjust: |command| {
            command.mut_arg("points", |list| list.id("files").value_name("POINTS... RESULT"))
        },
        ..Check::sampled("That each ray meets its segment first")
    };

    fn files(&self) -> Files<'_> {
        Files::opened_by_job(JobInput::unweighed([&self.segments].into_iter().chain(&self.points)))
    }

    fn run(&self, cx: &mut Context) -> Result<()> {
        let paths = cx.files.paths();
        cx.open_outputs(self.table(cx)?)?;
        cx.comm.step("read");
        cx.inputs.open(&paths)?;
        cx.results.set_crs(cx.inputs.crs.as_ref());
        let files = cx.inputs.sources[1..].iter().flat_map(Source::files).count();
        let must_stream = files > 1 || self.skip_invalid || self.adds_columns();
        if must_stream && !self.may_take_tree() {
            return Err(Error::usage(format!(
                "several files of points, --keep, --id, --hit, --feature and --skip-invalid need \
                 `--algorithm tree` or `auto`, and not `{}`",
                self.algorithm.name()
            )));
        }

        let streams = must_stream || self.streaming_pays(cx)?;
        let held = [
            JobInput::new(paths[0], Wanted::Segments, SEGMENT_BYTES),
            JobInput::new(paths[1], Wanted::Points, POINT_BYTES),
        ];
        cx.weigh(&held[..if streams { 1 } else { 2 }])?;
        if streams { self.stream(cx) } else { self.run_at_once(cx) }
    }

    fn check(inputs: &mut Inputs, verifier: &Verifier, flags: &ArgMatches) -> Result<Coverage> {
        let (segments, mut lists) = (inputs.segments()?, Vec::new());
        let skipping = Streaming {
            points: &(1 << 22).into(),
            keep: &[],
            invalid_rows: InvalidRows::Placeholder,
        };
        while !inputs.sources.is_empty() {
            if !flags.get_flag("skip_invalid") {
                lists.push(inputs.points()?);
                continue;
            }
            for file in inputs.sources.remove(0).files() {
                stream_points(inputs.comm, file, &skipping, &mut |batch| {
                    lists.push(batch.points.to_vec());
                    Ok(true)
                })?;
            }
        }
        let points = Vec::from_iter(lists.iter().map(Vec::as_slice));
        let up = row_geometry::vector_of(*flags.get_one("direction").expect("it has a default"));
        verify::search::check(verifier, &segments, &points, up, flags.get_flag("exclusive"))
    }
}

impl Arguments {
    fn may_take_tree(&self) -> bool {
        matches!(self.algorithm, Algorithm::Auto | Algorithm::Tree)
    }

    fn adds_columns(&self) -> bool {
        self.feature || self.hit || self.columns.asks_for_any()
    }

    /// Whether the points far outnumber the segments, or do not fit beside them. That depends on the
    /// rank count, so a job with a picture never streams for it: a stream draws no rays.
    fn streaming_pays(&self, cx: &Context) -> Result<bool> {
        let share = |input: usize| {
            Ok(cx.inputs.sources[input].guess_count(cx.comm)? / cx.comm.size() as u64)
        };
        let (segments, points): (u64, u64) = (share(0)?, share(1)?);
        if !self.may_take_tree()
            || cx.results.has_pictures()
            || points <= segments.max(BATCH_RANGE[0])
        {
            return Ok(false);
        }
        let bytes = |each: fn(&RangeInclusive<u32>) -> &u32| {
            segments * u64::from(*each(&SEGMENT_BYTES)) + points * u64::from(*each(&POINT_BYTES))
        };
        Ok(match points > POINTS_FOR_A_TREE * segments {
            true => {
                points > 2 * BATCH_RANGE[1] || bytes(RangeInclusive::end) > cx.memory_limit().bytes
            }
            // The tree is the slower way here, so it is taken only if even the least cost seems too much.
            false => bytes(RangeInclusive::start) > cx.memory_limit().bytes.max(ALWAYS_FITS as u64),
        })
    }

    /// Holds all points, and reads them from one file.
    fn run_at_once(&self, cx: &mut Context) -> Result<()> {
        let (comm, &Self { direction, exclusive, algorithm, .. }) = (cx.comm, self);
        let segments = cx.inputs.segments()?;
        let reader = |comm: &_, source: &_| read::<Vec<Point>>(comm, source, Request::PLAIN);
        let Share { shapes: points, starts, .. } =
            cx.inputs.read("points", reader, |share| share.shapes.len())?;
        if comm.any(!starts.is_one_each()) {
            warn_of_shifted_ids(&self.points[0].display().to_string(), 0);
        }
        let options = SearchOptions { direction, exclusive, algorithm };
        let hits = search(comm, &segments, &points, &options).map_err(in_file(&self.segments))?;
        let input = cx.results.needs_coordinates().then_some((segments, points));
        cx.summary.algorithm(hits.algorithm.name());
        let hits = &hits.segments;
        cx.summary.count("hits", hits.iter().filter(|&&segment| segment >= 0).count());
        let fields = |id: u64, index: usize| [id as i64, hits[index]].map(Field::Int);
        let (first, total) = cx.write_for_points(hits, fields)?;

        let Some((segments, points)) = &input else { return Ok(()) };
        let rays = |emit: Emit| row_geometry::rays(comm, segments, points, hits, direction, emit);
        cx.results.geometry(rays)?;
        cx.results.frame(&[bytemuck::cast_slice(segments), points])?;
        cx.results.draw(Layer::new(Symbol::Ray, hue), rays)?;
        cx.results.draw_input(segments)?;
        cx.results.draw(Layer::dots(total, hue), |emit| {
            for (index, &point) in points.iter().enumerate() {
                emit(&fields(first + index as u64, index), &[point]);
            }
            Ok(())
        })
    }
}
