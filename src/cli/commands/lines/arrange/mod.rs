//! `cgmgeo arrange`

mod faces;
mod limits;
mod plane;
mod updates;

use crate::cgm::Comm;
use crate::cli::commands::in_file;
use crate::cli::reading::Reading;
use crate::cli::results::{Destination, Results};
use crate::cli::{Job, Summary};
use crate::geometry::BoundingBox;
use crate::io::picture::{Layer, Symbol};
use crate::io::{Field, Npy, Output, OutputFormat, Source, Streaming, Table};
use crate::io::{read_hyperplanes, read_points, stream_points};
use crate::jobs::arrangement::{Lines, replicate};
use crate::util::error::{Error, Result};
use crate::{Arrangement, FaceOptions, Faces, Hyperplanes, Line, Point};
use limits::{Estimate, Limits};
use plane::{Locator, Plane};
use std::path::{Path, PathBuf};
use updates::{Script, Update};

const COUNTS: Table = Table::new(&["dimension", "faces"], Some(Npy::Int(1..2)));

/// The points that a rank locates at a time. A line costs the square root of this in each batch.
const BATCH: usize = 1 << 21;

const EXAMPLES: &str = "\
Examples:
  cgmgeo arrange lines.csv -o vertices.npy --plot lines.png
  cgmgeo arrange planes.csv -o faces.csv --incidence graph.csv
  cgmgeo arrange lines.csv --locate points.npy -o places.npy
  mpirun -n 16 cgmgeo arrange lines.npy --count";

/// Build the arrangement of lines or hyperplanes
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct Arguments {
    /// Rows a,b,c for ax + by = c, or a1,…,ad,c in d dimensions
    hyperplanes: PathBuf,
    #[command(flatten)]
    destination: Destination,
    /// Also write each face's dimension and signs; outside the plane that is the main output
    #[arg(long, value_name = "FILE")]
    faces: Option<PathBuf>,
    /// Also write the pairs of a face and a face on its boundary, one dimension lower
    #[arg(long, value_name = "FILE")]
    incidence: Option<PathBuf>,
    /// Write the number of faces of each dimension instead
    #[arg(long, group = "main", conflicts_with_all = ["faces", "incidence", "plot"])]
    count: bool,
    /// Write the chain that has K lines below it instead
    #[arg(long, group = "main", value_name = "K")]
    level: Option<u64>,
    /// Write each point's face, and the lines next below and above it, instead
    #[arg(long, group = "main", value_name = "POINTS")]
    locate: Option<PathBuf>,
    /// First apply rows of `insert,A,B,C`, `delete,ID` and `delete,A,B,C`, one by one
    #[arg(long, value_name = "FILE")]
    updates: Option<PathBuf>,
    /// Number the lines that remain from 0, with no gaps
    #[arg(long, requires = "updates")]
    renumber: bool,
    #[command(flatten)]
    limits: Limits,
    #[command(flatten)]
    reading: Reading,
}

/// The outputs besides the main one.
struct Extras {
    faces: Option<Output>,
    incidence: Option<Output>,
}

impl Job for Arguments {
    fn inputs(&self) -> Vec<&Path> {
        let more = self.locate.iter().chain(&self.updates);
        [&self.hyperplanes].into_iter().chain(more).map(PathBuf::as_path).collect()
    }

    fn run(
        &self,
        comm: &Comm,
        summary: &mut Summary,
        _: &crate::cli::Budget,
    ) -> Result<crate::io::Staged> {
        if self.inputs().iter().filter(|path| path.as_os_str() == "-").count() > 1 {
            return Err(Error::usage("only one input can be standard input"));
        }
        // The dimension decides what the outputs are, so this short input is read first.
        comm.step("read");
        let paths = &self.inputs()[..1 + usize::from(self.locate.is_some())];
        let files = self.reading.open_all(comm, paths)?;
        let share = read_hyperplanes(comm, &files[0])?;
        summary.input("hyperplanes", share.len());
        let rows = replicate(comm, &share.numbers, share.width).map_err(in_file(paths[0]))?;
        match share.width - 1 {
            2 => self.in_plane(comm, bytemuck::cast_slice(&rows), &files, summary),
            dimension => self.in_space(comm, dimension, rows, summary),
        }
    }
}

impl Arguments {
    fn in_space(
        &self,
        comm: &Comm,
        dimension: usize,
        rows: Vec<f64>,
        summary: &mut Summary,
    ) -> Result<crate::io::Staged> {
        let planar = [
            ("--level", self.level.is_some()),
            ("--locate", self.locate.is_some()),
            ("--updates", self.updates.is_some()),
            ("a picture", self.destination.asks_for_picture()),
        ];
        if let Some((flag, _)) = planar.iter().find(|(_, is_given)| *is_given) {
            let name = self.hyperplanes.display();
            let cause = format!("{name} has hyperplanes in {dimension} dimensions");
            return Err(Error::usage(format!("{flag} is for lines in the plane, and {cause}")));
        }
        let count = rows.len() / (dimension + 1);
        let table = if self.count { COUNTS } else { faces::table(count, false) };
        let mut results = self.destination.open(comm, table, &self.inputs())?;
        let mut extras = self.open_extras(comm, count, false)?;
        let hyperplanes = Hyperplanes::of(dimension, rows);
        summary.algorithm("flats");
        let output = results.table().expect("it has no geometry");
        if self.count {
            write_counts(comm, &hyperplanes.count_faces(comm), output, summary)?;
        } else {
            let mut estimate = Estimate::default();
            let copies = 1 + usize::from(self.faces.is_some());
            estimate.faces(&hyperplanes.bound_faces(), count, copies, self.incidence.is_some());
            self.limits.check(comm, &estimate).map_err(in_file(&self.hyperplanes))?;
            let faces = self.list_faces(comm, &hyperplanes, &mut extras, summary)?;
            faces::write(comm, &faces, output, &self.spill(comm))?;
        }
        results.publish(comm, extras.faces.into_iter().chain(extras.incidence))
    }

    fn in_plane(
        &self,
        comm: &Comm,
        initial: &[Line],
        files: &[Source],
        summary: &mut Summary,
    ) -> Result<crate::io::Staged> {
        let (plane, updates) = self.read_updates(comm, initial, summary)?;
        let (remaining, as_cells) = (plane.remaining(), self.writes_cells());
        let table = match (self.count, self.level, &self.locate) {
            (true, ..) => COUNTS,
            (_, Some(_), _) => plane::LEVEL,
            (.., Some(_)) => plane::PLACES,
            _ => plane::MEETINGS,
        };
        let clips = [self.level.is_some(), as_cells];
        let mut results = self.destination.open_boxed(comm, clips, table, &self.inputs())?;
        let mut extras = self.open_extras(comm, remaining.len(), as_cells)?;
        results.set_crs(files[0].crs(), &mut extras.faces);
        let spill = self.spill(comm);
        results.spill = Some(spill.clone());
        summary.algorithm(if self.updates.is_some() && self.sorts() { "online" } else { "radix" });

        let hyperplanes = (self.faces.is_some() || self.incidence.is_some())
            .then(|| Hyperplanes::of(2, bytemuck::cast_slice(&remaining).to_vec()));
        let start = (self.updates.is_some() && self.sorts()).then(|| Lines::all(initial));
        self.check_size(comm, &plane, start.as_ref(), hyperplanes.as_ref())?;
        let kept = start.map(|start| update(comm, start, &updates)).transpose()?;
        let list = |hyperplanes| self.list_faces(comm, &hyperplanes, &mut extras, summary);
        let faces = hyperplanes.map(list).transpose()?;

        // A picture's box and the size of its dots depend on all the points.
        let drawn = files.get(1).filter(|_| results.has_pictures());
        let points = drawn.map(|file| read_points(comm, file)).transpose()?;
        let extent = self.frame(comm, &plane, points.as_deref(), &mut results)?;
        if let (Some(faces), Some(extent)) = (&faces, extent) {
            let cells = |emit: crate::io::Emit| faces::cells(faces, &remaining, extent, emit);
            if let Some(output) = extras.faces.as_mut().filter(|_| as_cells) {
                output.append_geometry(comm, Some(&spill), cells)?;
            }
            results.draw(comm, Layer::new(Symbol::Area, faces::hue), cells)?;
        }
        extent.map_or(Ok(()), |extent| plane.draw(comm, extent, &mut results))?;

        if let Some(output) = results.table().filter(|_| self.count) {
            let fresh = || plane.lines.count_faces(comm);
            write_counts(
                comm,
                &kept.map_or_else(fresh, |kept| kept.count_faces(comm)),
                output,
                summary,
            )?;
        } else if let Some(k) = self.level {
            summary.algorithm("slabs");
            plane.write_level(comm, (k, extent), &mut results, summary)?;
        } else if let Some(file) = files.get(1) {
            summary.algorithm("partition");
            let rows = faces.as_ref().filter(|_| self.faces.is_some());
            let locator = Locator::new(comm, &plane, rows).map_err(in_file(&self.hyperplanes))?;
            locate(comm, locator, (file, points), &mut results, summary)?;
        } else if let Some(counts) =
            plane.write_meetings(comm, kept.as_ref(), &mut results, summary)?
        {
            summary.fact("faces", counts);
        }
        results.publish(comm, extras.faces.into_iter().chain(extras.incidence))
    }

    /// Whether the main output needs each line's vertices in order.
    fn sorts(&self) -> bool {
        self.level.is_none() && self.locate.is_none()
    }

    fn writes_cells(&self) -> bool {
        self.faces.as_deref().and_then(OutputFormat::of).is_some_and(OutputFormat::is_gis)
    }

    fn spill(&self, comm: &Comm) -> crate::util::spill::Spill {
        self.limits.memory().spill(comm, self.destination.path())
    }

    fn read_updates(
        &self,
        comm: &Comm,
        initial: &[Line],
        summary: &mut Summary,
    ) -> Result<(Plane, Vec<Update>)> {
        let Some(path) = &self.updates else {
            let all = (0..initial.len() as u32).collect();
            return Ok((Plane::new(initial.to_vec(), all, false), Vec::new()));
        };
        let Script { updates, lines, remaining } = Script::read(comm, path, initial)?;
        summary.input("updates", if comm.rank() == 0 { updates.len() } else { 0 });
        Ok((Plane::new(lines, remaining, self.renumber), updates))
    }

    fn open_extras(&self, comm: &Comm, count: usize, as_cells: bool) -> Result<Extras> {
        let create = |path: &Option<PathBuf>, table| {
            path.as_deref()
                .map(|path| Output::create(comm, Some(path), table, &self.inputs()))
                .transpose()
        };
        let faces = create(&self.faces, faces::table(count, as_cells))?;
        Ok(Extras { faces, incidence: create(&self.incidence, faces::INCIDENCE)? })
    }

    /// `start` has the lines of an arrangement that is to be kept for updates.
    fn check_size(
        &self,
        comm: &Comm,
        plane: &Plane,
        start: Option<&Lines>,
        faces: Option<&Hyperplanes>,
    ) -> Result<()> {
        let (mut estimate, rows) = (Estimate::default(), plane.lines.count_meetings());
        if self.sorts() && !self.count {
            estimate.write_meetings(rows);
        }
        if let Some(start) = start {
            estimate.keep_meetings(rows.max(start.count_meetings()));
        }
        if let Some(hyperplanes) = faces {
            let (count, copies) = (plane.lines.ids().len(), usize::from(self.faces.is_some()));
            estimate.faces(&hyperplanes.bound_faces(), count, copies, self.incidence.is_some());
        }
        self.limits.check(comm, &estimate).map_err(in_file(&self.hyperplanes))
    }

    /// Lists the faces, and writes those extra outputs that have no geometry.
    fn list_faces(
        &self,
        comm: &Comm,
        hyperplanes: &Hyperplanes,
        extras: &mut Extras,
        summary: &mut Summary,
    ) -> Result<Faces> {
        let faces = hyperplanes.faces(comm, &FaceOptions { incidence: self.incidence.is_some() });
        summary.fact("faces", faces.counts());
        faces::summarize(comm, &faces, summary)?;
        if let Some(output) = extras.faces.as_mut().filter(|output| !output.format().is_gis()) {
            faces::write(comm, &faces, output, &self.spill(comm))?;
        }
        if let Some(output) = &mut extras.incidence {
            faces::write_incidence(comm, &faces, output, summary)?;
        }
        Ok(faces)
    }

    /// Begins the pictures, and returns the box, if anything is cut to one.
    fn frame(
        &self,
        comm: &Comm,
        plane: &Plane,
        points: Option<&[Point]>,
        results: &mut Results,
    ) -> Result<Option<BoundingBox>> {
        let is_cut =
            self.writes_cells() || (self.level.is_some() && self.destination.format().is_gis());
        match points {
            _ if is_cut => results.frame(comm, &[&plane.lines.outermost_points()]).map(Some),
            _ if !results.has_pictures() => Ok(None),
            Some(points) => results.frame(comm, &[points]).map(Some),
            None => results.frame(comm, &[&plane.lines.central_points()]).map(Some),
        }
    }
}

fn update(comm: &Comm, start: Lines, updates: &[Update]) -> Result<Arrangement> {
    let mut arrangement = Arrangement::of(comm, start);
    comm.step("update");
    for &update in updates {
        match update {
            Update::Insert(line) => _ = arrangement.insert(comm, line)?,
            Update::Delete(id) => arrangement.remove(comm, id.into())?,
        }
    }
    Ok(arrangement)
}

/// Locates the points of `file`, batch by batch unless they have been read already.
fn locate(
    comm: &Comm,
    mut locator: Locator,
    (file, points): (&Source, Option<Vec<Point>>),
    results: &mut Results,
    summary: &mut Summary,
) -> Result<()> {
    if let Some(points) = points {
        return locator.write(comm, &points, results, summary);
    }
    summary.input("points", 0);
    summary.count("points", 0);
    comm.step("read");
    let streaming = Streaming { points: BATCH, keep: &[], skip_invalid: false };
    stream_points(comm, file, &streaming, &mut |batch| {
        locator.write(comm, &batch.points, results, summary)?;
        comm.step("read");
        Ok(!results.is_closed())
    })
}

fn write_counts(
    comm: &Comm,
    counts: &[u64],
    output: &mut Output,
    summary: &mut Summary,
) -> Result<()> {
    summary.fact("faces", counts);
    let counts = if comm.rank() == 0 { counts } else { &[] };
    summary.answer(comm, "dimensions", counts);
    comm.step("write");
    let cells = |dimension: u64, &count: &u64| [dimension, count].map(|n| Field::Int(n as i64));
    output.append_rows(comm, |each| each(counts), cells)
}
