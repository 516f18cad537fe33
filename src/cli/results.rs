//! Where a command's result goes: a table, geometry, a mesh, or pictures.

use crate::cgm::Comm;
use crate::geometry::{BoundingBox, Point, Segment};
use crate::io::picture::{Layer, Picture, Scene};
use crate::io::{Crs, Emit, MeshShare, Output, OutputFormat, Table};
use crate::partition::input::bounding_box;
use crate::util::error::{Error, Result};
use crate::util::spill::Spill;
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use std::path::{Path, PathBuf};

const DEFAULT_SIZE: u32 = 1600;

#[derive(clap::Args)]
pub(super) struct Destination {
    /// The file to write, in the format that its extension names [default: CSV on standard output]
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
    /// The format of OUT or of standard output, whatever its name
    #[arg(long, ignore_case = true, value_parser = format_parser())]
    format: Option<OutputFormat>,
    /// Also draw the result, as .svg or .png
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// What a picture shows, and cells are clipped to [default: the input, with a margin]
    #[arg(long = "box", value_name = "XMIN,YMIN,XMAX,YMAX", allow_hyphen_values = true)]
    #[arg(value_parser = parse_box)]
    extent: Option<BoundingBox>,
    /// The pixels along a picture's longer side [default: 1600]
    #[arg(long, value_name = "PIXELS", value_parser = clap::value_parser!(u32).range(16..=8000))]
    plot_size: Option<u32>,
    /// Colour each row of a picture by the rank that holds it
    #[arg(long, alias = "color-by-rank")]
    colour_by_rank: bool,
}

pub(super) fn parse_box(text: &str) -> Result<BoundingBox, &'static str> {
    let number = |word: &str| word.parse().ok().filter(|number: &f64| number.is_finite());
    let words = text.split([',', ' ']).filter(|word| !word.is_empty());
    match words.map(number).collect::<Option<Vec<_>>>().as_deref() {
        Some(&[x, y, right, top]) if x < right && y < top => {
            Ok(BoundingBox::new([x, right], [y, top]))
        }
        Some([_, _, _, _]) => Err("XMIN must be less than XMAX, and YMIN less than YMAX"),
        _ => Err("expected four numbers: XMIN,YMIN,XMAX,YMAX"),
    }
}

pub(super) fn format_parser() -> impl TypedValueParser<Value = OutputFormat> {
    let value = |format: OutputFormat| PossibleValue::new(format.name()).aliases(format.aliases());
    PossibleValuesParser::new(OutputFormat::all().map(value))
        .map(|name| OutputFormat::named(&name).expect("it is possible"))
}

impl Destination {
    pub fn path(&self) -> Option<&Path> {
        self.output.as_deref()
    }

    /// The format that the flag or the extension asks for.
    pub fn format(&self) -> OutputFormat {
        self.format.or(self.path().and_then(OutputFormat::of)).unwrap_or(OutputFormat::Csv)
    }

    pub fn asks_for_picture(&self) -> bool {
        self.plot.is_some() || self.format().is_picture()
    }

    /// Opens the outputs for `table`, before the work. Collective.
    pub fn open(&self, comm: &Comm, table: Table, inputs: &[&Path]) -> Result<Results<'_>> {
        self.open_boxed(comm, [table.is_clipped(), false], table, inputs)
    }

    /// The same, where the caller says whether `--box` cuts the geometry of `table`, and whether it
    /// cuts that of another output.
    pub fn open_boxed(
        &self,
        comm: &Comm,
        [clips_table, clips_other]: [bool; 2],
        table: Table,
        inputs: &[&Path],
    ) -> Result<Results<'_>> {
        let main = Output::create_as(comm, self.path(), self.format, table.clone(), inputs)?;
        let is_clipped = clips_other || (clips_table && table.has_geometry_in(main.format()));
        let other_half = match main.format() {
            _ if self.format.is_some() => None,
            OutputFormat::Ele => self.path().map(|path| path.with_extension("node")),
            OutputFormat::Node => self.path().map(|path| path.with_extension("ele")),
            _ => None,
        };
        let mut outputs = vec![main];
        for (path, table) in [(&other_half, table), (&self.plot, Table::PICTURE)] {
            if let Some(path) = path {
                outputs.push(Output::create(comm, Some(path), table, inputs)?);
            }
        }
        let (blank, data): (Vec<_>, _) = outputs.into_iter().partition(|o| o.format().is_picture());
        let idle = [
            ("--box", self.extent.is_some() && !is_clipped),
            ("--plot-size", self.plot_size.is_some()),
            ("--colour-by-rank", self.colour_by_rank),
        ];
        if let Some((flag, _)) = idle.iter().find(|&&(_, is_given)| is_given && blank.is_empty()) {
            let cause = "does nothing for this output; add --plot FILE, or write .svg or .png";
            return Err(Error::usage(format!("{flag} {cause}")));
        }
        let names = inputs.iter().filter_map(|path| path.file_name());
        let title = Vec::from_iter(names.map(|name| name.to_string_lossy())).join(", ");
        Ok(Results { destination: self, title, data, blank, pictures: Vec::new(), spill: None })
    }
}

/// The open outputs of a command. A method that takes a [`Comm`] is collective, and does nothing
/// if no output is of its kind.
pub(super) struct Results<'a> {
    destination: &'a Destination,
    title: String,
    data: Vec<Output>,
    /// Pictures that have no box yet.
    blank: Vec<Output>,
    pictures: Vec<Picture>,
    /// Where geometry waits that does not fit in memory.
    pub spill: Option<Spill>,
}

impl Results<'_> {
    /// Carries the inputs' coordinate system to these outputs, and to those `beside` them.
    pub fn set_crs(&mut self, crs: Option<&Crs>, beside: &mut Option<Output>) {
        self.data.iter_mut().chain(beside).for_each(|output| output.set_crs(crs));
    }

    /// Whether an output needs coordinates, so that the input must be kept.
    pub fn needs_coordinates(&self) -> bool {
        self.has_pictures() || self.data.iter().any(|output| !is_table(output))
    }

    pub fn has_pictures(&self) -> bool {
        !self.blank.is_empty() || !self.pictures.is_empty()
    }

    /// Whether all that is written goes to a pipe whose reader has gone.
    pub fn is_closed(&self) -> bool {
        !self.has_pictures() && self.data.iter().all(Output::is_closed)
    }

    /// The output that takes plain rows.
    pub fn table(&mut self) -> Option<&mut Output> {
        self.data.iter_mut().find(|output| is_table(output))
    }

    /// Writes what `make` emits as geometry.
    pub fn figures(&mut self, comm: &Comm, make: impl FnOnce(Emit) -> Result<()>) -> Result<()> {
        let output = self.data.iter_mut().find(|output| output.format().is_gis());
        output.map_or(Ok(()), |output| output.append_geometry(comm, self.spill.as_ref(), make))
    }

    pub fn mesh(&mut self, comm: &Comm, mesh: &MeshShare) -> Result<()> {
        let mut outputs = self.data.iter_mut().filter(|output| output.format().is_mesh());
        outputs.try_for_each(|output| output.append_mesh(comm, mesh))
    }

    /// Begins the pictures, and returns `--box`, or else the box round `input`.
    pub fn frame(&mut self, comm: &Comm, input: &[&[Point]]) -> Result<BoundingBox> {
        let Destination { extent, plot_size, colour_by_rank: by_rank, .. } = *self.destination;
        let extent = extent.unwrap_or_else(|| bounding_box(comm, input).with_margin());
        let size = plot_size.unwrap_or(DEFAULT_SIZE);
        for output in std::mem::take(&mut self.blank) {
            let scene = Scene { title: &self.title, extent, size, by_rank };
            self.pictures.push(Picture::begin(comm, output, scene)?);
        }
        Ok(extent)
    }

    /// Draws what `make` emits, after [`Results::frame`].
    pub fn draw(
        &mut self,
        comm: &Comm,
        layer: Layer,
        make: impl Fn(Emit) -> Result<()>,
    ) -> Result<()> {
        self.pictures.iter_mut().try_for_each(|picture| {
            comm.step("draw");
            picture.draw(comm, layer, self.spill.as_ref(), &make)
        })
    }

    pub fn draw_input(&mut self, comm: &Comm, segments: &[Segment]) -> Result<()> {
        self.draw(comm, Layer::INPUT, |emit| {
            segments.iter().for_each(|segment| emit(&[], &[segment.a, segment.b]));
            Ok(())
        })
    }

    /// Completes these outputs and those `beside` them, and only then gives them their names.
    pub fn publish(
        mut self,
        comm: &Comm,
        beside: impl IntoIterator<Item = Output>,
    ) -> Result<crate::io::Staged> {
        assert!(self.blank.is_empty(), "the pictures were framed");
        for picture in self.pictures {
            self.data.push(picture.finish(comm)?);
        }
        crate::cli::job::stage(comm, self.data.into_iter().chain(beside))
    }
}

fn is_table(output: &Output) -> bool {
    !output.format().is_gis() && !output.format().is_mesh()
}
