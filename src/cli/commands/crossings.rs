//! `cgmgeo crossings`

use super::one_of;
use super::segment_columns::SegmentColumns;
use crate::cli::driver::prelude::*;
use crate::jobs::crossings::{
    Contact, Crossing, CrossingOptions, count_crossings, crossings_in_waves,
};

const TABLE: Table = Table::new(&["a", "b", "kind"], Some(Npy::Int(0..2)))
    .of(&[ColumnType::Int, ColumnType::Int, ColumnType::Text])
    .drawn_as(GeometryType::Point);
const COUNTS: Table = Table::new(&["kind", "count"], Some(Npy::Int(1..2))).of(&[ColumnType::Text]);

const KINDS: &[Contact] = &[Contact::Cross, Contact::Overlap, Contact::Touch, Contact::Join];

/// List the pairs of segments that cross, overlap or touch
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  cgmgeo crossings counties.wkt -o pairs.csv --points places.csv
  cgmgeo crossings counties.wkt -o pairs.geojson --plot pairs.png
  mpirun -n 16 cgmgeo crossings tracks.npy --count")]
pub(super) struct Arguments {
    /// Segments, or the edges of lines and polygons
    segments: PathBuf,
    /// Include the pairs that only share an end
    #[arg(long)]
    all: bool,
    /// Write the number of pairs of each kind instead
    #[arg(long, conflicts_with_all = ["points", "plot", "feature"], conflicts_with_all = ColumnFlags::ALL)]
    count: bool,
    /// Only the pairs of these kinds
    #[arg(long, value_name = "KINDS", value_delimiter = ',', conflicts_with = "all")]
    #[arg(value_parser = one_of(KINDS, Contact::name))]
    kind: Vec<Contact>,
    /// Also write each pair's first common point
    #[arg(long, value_name = "FILE")]
    points: Option<PathBuf>,
    #[command(flatten)]
    columns: SegmentColumns,
}

impl Job for Arguments {
    const CHECK: Check = Check {
        flags: &[
            ("all", "The result includes the pairs that only share an end"),
            ("kind", "The result has only the pairs of these kinds"),
            ("count", "The result is the number of pairs of each kind"),
        ],
        not_sampled: &["count"],
        ..Check::sampled("That the rows are all the pairs that meet")
    };
    const LISTS_MEMORY: bool = true;

    fn files(&self) -> Files<'_> {
        let inputs = vec![JobInput::new(&self.segments, Wanted::Segments, 64..=220)];
        let table = if self.count { COUNTS } else { TABLE };
        Files::new(inputs, table).extra(self.points.as_deref(), Table::POINTS).spilling()
    }

    fn run(&self, cx: &mut Context) -> Result<()> {
        let (comm, segments) = (cx.comm, self.columns.read_for(cx, &["a", "b"])?);
        let is_listed = |kind: Contact| self.kind.is_empty() || self.kind.contains(&kind);
        let options = CrossingOptions {
            joins: self.all || self.kind.contains(&Contact::Join),
            points: self.points.is_some() || cx.results.needs_coordinates(),
            spill: cx.results.spill.clone(),
        };
        if self.count {
            let mut kinds = count_crossings(comm, &segments, &options)?;
            kinds.retain(|&(kind, _)| comm.rank() == 0 && is_listed(kind));
            let counts = Vec::from_iter(kinds.iter().map(|&(_, count)| count));
            cx.summary.count("pairs", counts.iter().sum::<u64>() as usize);
            return cx.write_array("kinds", &counts, |index, &count| {
                [Field::Word(kinds[index].0.name()), Field::Int(count as i64)]
            });
        }
        let mut dots = Layer::dots(0, hue);
        if cx.results.has_pictures() {
            // The waves depend on the ranks, and the size of a dot must not.
            let kinds = count_crossings(comm, &segments, &options)?;
            dots.count = kinds.iter().filter(|kind| is_listed(kind.0)).map(|kind| kind.1).sum();
            cx.results.frame(&[bytemuck::cast_slice(&segments)])?;
            cx.results.draw_input(&segments)?;
        }
        crossings_in_waves(comm, &segments, &options, |wave| {
            let digest = |pair: &Crossing| [pair.a, pair.b, pair.kind as u64];
            let blocks = |each: EachBlock<Crossing>| match self.kind[..] {
                [] => wave.each_block(each),
                _ => wave.each_block(|pairs| {
                    each(&Vec::from_iter(pairs.iter().copied().filter(|pair| is_listed(pair.kind))))
                }),
            };
            let mut count = wave.len();
            if !self.kind.is_empty() {
                count = 0;
                comm.agree(blocks(&mut |pairs| {
                    count += pairs.len();
                    Ok(())
                }))?;
            }
            cx.write_blocks("pairs", count, blocks, digest, row)?;
            let geometry = |emit: Emit| {
                blocks(&mut |pairs| {
                    pairs.iter().for_each(|pair| emit(&row(pair), pair.point.as_slice()));
                    Ok(())
                })
            };
            cx.results.geometry(geometry)?;
            cx.results.draw(dots, geometry)?;
            let Some(points) = cx.results.extras.first_mut() else { return Ok(()) };
            let fields = |_, pair: &Crossing| {
                pair.point.map(|p| [p.x, p.y]).expect("asked for").map(Field::Float)
            };
            points.append_rows(comm, blocks, fields)
        })
    }

    fn check(inputs: &mut Inputs, verifier: &Verifier, flags: &ArgMatches) -> Result<Coverage> {
        use verify::crossings::{check, check_counts};
        let check = if flags.get_flag("count") { check_counts } else { check };
        let kinds = match flags.get_many("kind") {
            Some(named) => named.copied().collect(),
            None => KINDS[..3 + usize::from(flags.get_flag("all"))].to_vec(),
        };
        check(verifier, &inputs.segments()?, &kinds)
    }
}

#[inline]
fn row(pair: &Crossing) -> [Field; 3] {
    [Field::Int(pair.a as i64), Field::Int(pair.b as i64), Field::Word(pair.kind.name())]
}

fn hue(row: &[Value]) -> i64 {
    match row[2] {
        Value::Word("cross") => 3,
        Value::Word("overlap") => 0,
        Value::Word("touch") => 1,
        _ => -1,
    }
}
