//! The commands that can be checked, each with the flags that change its answer.

use super::{Sampling, Subject};
use crate::Direction;
use crate::cgm::Comm;
use crate::cli::Summary;
use crate::cli::commands::lines::parse_point;
use crate::cli::commands::search::parse_direction;
use crate::cli::reading::Reading;
use crate::cli::results::parse_box;
use crate::geometry::{BoundingBox, Point, Segment};
use crate::io::{Rows, Source, Streaming, list_files, stream_points};
use crate::io::{read_hyperplanes, read_points, read_points_with_z, read_polygons, read_segments};
use crate::partition::input::bounding_box;
use crate::util::error::{Error, Result};
use crate::verify::{self, Passed, Trial, locate::Map, points};
use std::path::PathBuf;

#[derive(clap::Subcommand)]
pub(in crate::cli) enum Check {
    /// That each ray meets its segment first
    Search {
        /// The job's segments
        segments: PathBuf,
        /// The job's points
        points: PathBuf,
        /// up, down, left, right, or DX,DY
        #[arg(long, default_value = "up", value_parser = parse_direction, allow_hyphen_values = true)]
        direction: Direction,
        /// The job passed over the segments that hold the point itself
        #[arg(long)]
        exclusive: bool,
        #[command(flatten)]
        sampling: Sampling,
        #[command(flatten)]
        subject: Subject,
    },
    /// That the rows are the cells of the trapezoidal map, in order
    Trapezoids {
        /// The job's segments
        segments: PathBuf,
        #[command(flatten)]
        sampling: Sampling,
        #[command(flatten)]
        subject: Subject,
    },
    /// That the triangles tile the polygons, whichever program made them
    Triangulate {
        /// The job's polygons
        polygons: PathBuf,
        /// And that they are the constrained Delaunay triangulation
        #[arg(long)]
        delaunay: bool,
        #[command(flatten)]
        sampling: Sampling,
        #[command(flatten)]
        subject: Subject,
    },
    /// That each point has the features that cover it
    Locate {
        /// The job's features
        polygons: PathBuf,
        /// The job's files of points or folders of them, and last the result to check
        #[arg(required = true, value_name = "POINTS... RESULT")]
        files: Vec<PathBuf>,
        /// The job kept only each point's first row
        #[arg(long)]
        first: bool,
        /// The job read the map as bare segments, and found each point's face
        #[arg(long)]
        faces: bool,
        /// The result has a row for each feature, with its number of points
        #[arg(long, conflicts_with = "sample")]
        count: bool,
        /// The job answered -1,invalid for rows with empty or unreadable coordinates
        #[arg(long)]
        skip_invalid: bool,
        #[command(flatten)]
        sampling: Sampling,
        #[command(flatten)]
        reading: Reading,
    },
    /// That the rows are all the pairs that meet
    Crossings {
        /// The job's segments
        segments: PathBuf,
        /// The result includes the pairs that only share an end
        #[arg(long)]
        all: bool,
        /// The result is the number of pairs of each kind
        #[arg(long, conflicts_with = "sample")]
        count: bool,
        #[command(flatten)]
        sampling: Sampling,
        #[command(flatten)]
        subject: Subject,
    },
    /// That the rows are the stretches of the envelope
    Envelope {
        /// The job's segments
        segments: PathBuf,
        /// The job looked from above
        #[arg(long)]
        upper: bool,
        /// The job looked all round from this point
        #[arg(long, value_name = "X,Y", allow_hyphen_values = true, value_parser = parse_point)]
        #[arg(conflicts_with_all = ["upper", "sample"])]
        from: Option<Point>,
        #[command(flatten)]
        sampling: Sampling,
        #[command(flatten)]
        subject: Subject,
    },
    /// That the rows are all the vertices of each line, or all the faces
    Arrange {
        /// The job's lines or hyperplanes
        hyperplanes: PathBuf,
        /// The result is the file of --faces, as it is anyway outside the plane
        #[arg(long)]
        faces: bool,
        /// The result is the number of faces of each dimension
        #[arg(long, conflicts_with = "faces")]
        count: bool,
        /// The result is the chain with K lines below it
        #[arg(long, value_name = "K", conflicts_with_all = ["faces", "count"])]
        level: Option<u64>,
        #[command(flatten)]
        subject: Subject,
    },
    /// That the rows are the convex hull, in the plane or in space
    Hull {
        /// The job's points
        points: PathBuf,
        #[command(flatten)]
        sampling: Sampling,
        #[command(flatten)]
        subject: Subject,
    },
    /// That the triangles tile the hull and their circles are empty
    Delaunay {
        /// The job's points
        points: PathBuf,
        #[command(flatten)]
        subject: Subject,
    },
    /// That each point has its nearest
    #[command(alias = "neighbors")]
    Neighbours {
        /// The job's points
        points: PathBuf,
        #[command(flatten)]
        sampling: Sampling,
        #[command(flatten)]
        subject: Subject,
    },
    /// That the rows are a spanning tree of the least length
    SpanningTree {
        /// The job's points
        points: PathBuf,
        #[command(flatten)]
        sampling: Sampling,
        #[command(flatten)]
        subject: Subject,
    },
    /// That each polygon is its point's cell
    Voronoi {
        /// The job's points
        points: PathBuf,
        /// What the job clipped the cells to [default: the input, with a margin]
        #[arg(long = "box", value_name = "XMIN,YMIN,XMAX,YMAX", allow_hyphen_values = true)]
        #[arg(value_parser = parse_box)]
        extent: Option<BoundingBox>,
        #[command(flatten)]
        sampling: Sampling,
        #[command(flatten)]
        subject: Subject,
    },
    /// That the rows are all the corners of the region
    Halfspaces {
        /// The job's half-planes or half-spaces
        hyperplanes: PathBuf,
        #[command(flatten)]
        sampling: Sampling,
        #[command(flatten)]
        subject: Subject,
    },
}

/// Reads a job's inputs, and counts them for the report.
struct Inputs<'a> {
    comm: &'a Comm,
    summary: &'a mut Summary,
    sources: Vec<Source>,
}

impl Inputs<'_> {
    fn segments(&mut self) -> Result<Vec<Segment>> {
        read_segments(self.comm, &self.sources[0])
            .inspect(|all| self.summary.input("segments", all.len()))
    }

    fn polygons(&mut self) -> Result<crate::Polygons> {
        read_polygons(self.comm, &self.sources[0])
            .inspect(|all| self.summary.input("vertices", all.vertices.len()))
    }

    /// From the last input.
    fn points(&mut self) -> Result<Vec<Point>> {
        let source = &self.sources[self.sources.len() - 1];
        read_points(self.comm, source).inspect(|all| self.summary.input("points", all.len()))
    }

    fn hyperplanes(&mut self) -> Result<Rows> {
        read_hyperplanes(self.comm, &self.sources[0])
            .inspect(|all| self.summary.input("hyperplanes", all.len()))
    }
}

impl Check {
    /// The job's inputs and then the result, how to read the inputs, and the sample.
    pub(super) fn parts(&self) -> (Vec<&PathBuf>, &Reading, Option<&Sampling>) {
        let (mut paths, subject, sampling) = match self {
            Self::Search { segments, points, subject, sampling, .. } => {
                (vec![segments, points], subject, Some(sampling))
            }
            // One list, since a flag may not stand between a list and an argument after it.
            Self::Locate { polygons, files, reading, sampling, .. } => {
                return ([polygons].into_iter().chain(files).collect(), reading, Some(sampling));
            }
            Self::Arrange { hyperplanes: input, subject, .. }
            | Self::Delaunay { points: input, subject } => (vec![input], subject, None),
            Self::Trapezoids { segments: input, subject, sampling }
            | Self::Triangulate { polygons: input, subject, sampling, .. }
            | Self::Crossings { segments: input, subject, sampling, .. }
            | Self::Envelope { segments: input, subject, sampling, .. }
            | Self::Hull { points: input, subject, sampling }
            | Self::Neighbours { points: input, subject, sampling }
            | Self::SpanningTree { points: input, subject, sampling }
            | Self::Voronoi { points: input, subject, sampling, .. }
            | Self::Halfspaces { hyperplanes: input, subject, sampling } => {
                (vec![input], subject, Some(sampling))
            }
        };
        paths.push(&subject.result);
        (paths, &subject.reading, sampling)
    }

    pub(super) fn check(
        &self,
        comm: &Comm,
        trial: &Trial,
        summary: &mut Summary,
    ) -> Result<Passed> {
        let (paths, reading, _) = self.parts();
        let mut paths: Vec<_> = paths[..paths.len() - 1].iter().copied().cloned().collect();
        if matches!(self, Self::Locate { .. }) {
            let files = list_files(comm, &paths.split_off(1))?;
            paths.extend(files.into_iter().map(|(file, _)| file));
        }
        let sources =
            reading.open_all(comm, &Vec::from_iter(paths.iter().map(PathBuf::as_path)))?;
        let mut inputs = Inputs { comm, summary, sources };
        match *self {
            Self::Search { direction, exclusive, .. } => verify::search::check(
                trial,
                &inputs.segments()?,
                &inputs.points()?,
                vector_of(direction),
                exclusive,
            ),
            Self::Trapezoids { .. } => verify::trapezoids::check(trial, &inputs.segments()?),
            Self::Triangulate { delaunay, .. } => {
                verify::triangulate::check(trial, inputs.polygons()?, delaunay)
            }
            Self::Locate { first, faces, count, skip_invalid, .. } => {
                let map = if faces {
                    Map::Faces(inputs.segments()?)
                } else {
                    Map::Features(inputs.polygons()?)
                };
                let streaming =
                    Streaming { points: verify::locate::BATCH, keep: &[], skip_invalid };
                let batches: verify::locate::Batches = &|each| {
                    inputs.sources[1..].iter().try_for_each(|source| {
                        stream_points(comm, source, &streaming, &mut |batch| {
                            each(&batch.points).map(|()| true)
                        })
                    })
                };
                let check =
                    if count { verify::locate::check_counts } else { verify::locate::check };
                check(trial, map, batches, first)
            }
            Self::Crossings { all, count: false, .. } => {
                verify::crossings::check(trial, &inputs.segments()?, all)
            }
            Self::Crossings { all, .. } => {
                verify::crossings::check_counts(trial, &inputs.segments()?, all)
            }
            Self::Envelope { from: Some(eye), .. } => {
                verify::envelope::view::check(trial, &inputs.segments()?, eye)
            }
            Self::Envelope { upper, .. } => {
                let mut segments = inputs.segments()?;
                if upper {
                    bytemuck::cast_slice_mut(&mut segments)
                        .iter_mut()
                        .for_each(|end: &mut Point| end.y = 0.0 - end.y);
                }
                verify::envelope::check(trial, &segments)
            }
            Self::Arrange { level: Some(level), .. } => match inputs.hyperplanes()? {
                rows @ Rows { width: 3, .. } => {
                    verify::arrange::level::check(trial, rows.numbers.as_chunks().0, level)
                }
                _ => Err(Error::usage("--level is for lines in the plane")),
            },
            Self::Arrange { faces, count, .. } => match inputs.hyperplanes()? {
                rows if count => verify::arrange::faces::check_counts(trial, &rows),
                rows if faces || rows.width != 3 => verify::arrange::faces::check(trial, &rows),
                rows => verify::arrange::check(trial, rows.numbers.as_chunks().0),
            },
            Self::Hull { .. } => {
                let rows = read_points_with_z(comm, &inputs.sources[0])?;
                inputs.summary.input("points", rows.len());
                match rows.width {
                    2 => points::hull::check(trial, bytemuck::cast_slice(&rows.numbers)),
                    _ => points::hull_in_space::check(trial, rows.numbers.as_chunks().0),
                }
            }
            Self::Delaunay { .. } => points::delaunay::check(trial, &inputs.points()?),
            Self::Neighbours { .. } => points::neighbours::check(trial, &inputs.points()?),
            Self::SpanningTree { .. } => points::spanning_tree::check(trial, &inputs.points()?),
            Self::Voronoi { extent, .. } => {
                let sites = inputs.points()?;
                points::voronoi::check(
                    trial,
                    &sites,
                    extent.unwrap_or_else(|| bounding_box(comm, &[&sites]).with_margin()),
                )
            }
            Self::Halfspaces { .. } => match inputs.hyperplanes()? {
                rows @ Rows { width: 3 | 4, .. } => verify::halfspaces::check(trial, &rows),
                Rows { width, .. } => Err(Error::input(format!(
                    "{}: the rows have {width} columns, and half-spaces have 3 or 4",
                    paths[0].display()
                ))),
            },
        }
    }
}

fn vector_of(direction: Direction) -> Point {
    match direction {
        Direction::Up => Point::new(0.0, 1.0),
        Direction::Down => Point::new(0.0, -1.0),
        Direction::Left => Point::new(-1.0, 0.0),
        Direction::Right => Point::new(1.0, 0.0),
        Direction::Vector(dx, dy) => Point::new(dx, dy),
    }
}
