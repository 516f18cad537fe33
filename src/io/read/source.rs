//! A job's inputs, opened: their formats and their coordinate system.

use super::columns::ColumnNames;
use super::dialect::Dialect;
use super::files::{InputFiles, InputFormat};
use super::size::INSPECTOR;
use super::text::Text;
use super::wkt;
use crate::cgm::Comm;
use crate::io::Crs;
use crate::io::gis::{self, FeatureLayer};
use crate::util::error::{Error, Result};
use std::cell::Cell;
use std::path::Path;

// The flags of every command that reads.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Reading")]
pub(crate) struct Reading {
    /// The format of a pipe (-) or of a file with an odd name; a list names one for each input
    #[arg(long, value_name = "FORMAT", value_delimiter = ',', ignore_case = true)]
    input_format: Vec<InputFormat>,
    /// Go on although the inputs declare different coordinate systems
    #[arg(long)]
    ignore_crs: bool,
    #[command(flatten)]
    columns: ColumnNames,
    #[command(flatten)]
    dialect: Dialect,
}

/// An input that is ready to be read.
pub(crate) struct Source {
    /// None for a table, an array or WKT.
    pub(super) layer: Option<Box<dyn FeatureLayer>>,
    pub(super) files: InputFiles,
    pub(super) columns: ColumnNames,
    pub(super) dialect: Dialect,
    crs: Option<Crs>,
    has_noted_axes: Cell<bool>,
}

impl Reading {
    /// Opens all inputs of a job, and refuses them if their coordinate systems differ. Collective.
    pub fn open<const N: usize>(&self, comm: &Comm, paths: [&Path; N]) -> Result<[Source; N]> {
        Ok(self.open_all(comm, &paths)?.try_into().ok().expect("one source for each path"))
    }

    /// Likewise, for any number of inputs.
    pub fn open_all(&self, comm: &Comm, paths: &[&Path]) -> Result<Vec<Source>> {
        if paths.iter().filter(|path| path.as_os_str() == "-").count() > 1 {
            return Err(Error::usage("only one input can be standard input"));
        }
        let files = paths.iter().zip(self.formats(paths)?);
        let files = files.map(|(path, format)| InputFiles::open(comm, path, format));
        let files = files.collect::<Result<Vec<_>>>()?;
        let columns = self.columns.for_each_input(comm, &files, &self.dialect)?;
        let sources = files.into_iter().zip(columns).map(|(files, columns)| {
            let layer = gis::open(comm, &files, &columns)?;
            let crs = layer.as_ref().map_or_else(|| crs_of_text(comm, &files), |l| Ok(l.crs()))?;
            Ok(Source {
                layer,
                files,
                columns,
                dialect: self.dialect.clone(),
                crs,
                has_noted_axes: Cell::new(false),
            })
        });
        let mut sources = sources.collect::<Result<Vec<_>>>()?;
        if let Some(first) = sources.iter().position(|source| source.crs.is_some()) {
            sources[first + 1..]
                .iter()
                .try_for_each(|other| self.compare(&sources[first], other))?;
            let crs = sources[first].crs.clone();
            sources.iter_mut().for_each(|source| source.crs.clone_from(&crs));
        }
        INSPECTOR.take().map_or(Ok(()), |inspect| inspect(comm, &sources))?;
        Ok(sources)
    }

    /// A single stated format is for the inputs whose names tell nothing, or else for all.
    fn formats(&self, paths: &[&Path]) -> Result<Vec<Option<InputFormat>>> {
        let named: Vec<_> = paths.iter().copied().map(InputFormat::of).collect();
        match self.input_format[..] {
            [] => Ok(named),
            [one] if named.contains(&None) => Ok(named.iter().map(|f| f.or(Some(one))).collect()),
            [one] => Ok(vec![Some(one); paths.len()]),
            ref each if each.len() == paths.len() => Ok(each.iter().copied().map(Some).collect()),
            _ => Err(Error::usage("--input-format takes one format, or one for each input")),
        }
    }

    fn compare(&self, first: &Source, other: &Source) -> Result<()> {
        let Some((a, b)) = first.crs().zip(other.crs()).filter(|_| !self.ignore_crs) else {
            return Ok(());
        };
        let both = format!("{} is in {a}, and {} in {b}", first.files.name(), other.files.name());
        match a.is_same(b) {
            Some(true) => {}
            None => log::warn!("{both}; these cannot be compared, and are taken to be the same"),
            Some(false) => {
                let fix = "reproject one, or give --ignore-crs to take the coordinates as they are";
                return Err(Error::input(format!("{both}; {fix}")));
            }
        }
        Ok(())
    }
}

/// The SRID of the first geometry in a text. Collective.
fn crs_of_text(comm: &Comm, files: &InputFiles) -> Result<Option<Crs>> {
    if files.format == InputFormat::Npy {
        return Ok(None);
    }
    let input = files.input(comm)?;
    let first = input.agree(comm, Text::new(&input).map(|text| wkt::first_geometry(&text, 0)))?;
    Ok(first.and_then(|first| first.srid).filter(|&srid| srid > 0).map(Crs::epsg))
}

impl Source {
    /// The coordinate system of the job, whichever of its inputs declared it.
    pub fn crs(&self) -> Option<&Crs> {
        self.crs.as_ref()
    }

    /// Says once, if `is_due`, that the job is planar and the file is not.
    pub(super) fn note_more_axes(&self, is_due: bool) {
        if is_due && !self.has_noted_axes.replace(true) {
            log::warn!("{}: only x and y are used; Z and M are passed over", self.files.name());
        }
    }
}
