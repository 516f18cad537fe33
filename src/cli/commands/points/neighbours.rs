//! `cgmgeo neighbours`

use super::{EDGES, Files, finish};
use crate::cgm::Comm;
use crate::cli::{Job, Summary};
use crate::io::{ColumnType, Field, GeometryType, Npy, Table, row_geometry};
use crate::util::error::Result;
use crate::{Pair, neighbours};
use std::path::Path;

const TABLE: Table = Table::new(&["point", "nearest", "distance"], Some(Npy::Int(1..2)))
    .of(&[ColumnType::Int, ColumnType::Int, ColumnType::Float])
    .drawn_as(GeometryType::Line);

const EXAMPLES: &str = "\
Examples:
  cgmgeo neighbours airports.csv -o nearest.csv --report closest.json
  mpirun -n 4 cgmgeo neighbours stars.npy -o nearest.npy";

/// Find each point's nearest neighbour, and the closest pair
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, alias = "neighbors")]
pub(in crate::cli) struct Arguments {
    #[command(flatten)]
    files: Files,
}

impl Job for Arguments {
    fn inputs(&self) -> Vec<&Path> {
        self.files.inputs()
    }

    fn run(
        &self,
        comm: &Comm,
        summary: &mut Summary,
        budget: &crate::cli::Budget,
    ) -> Result<crate::io::Staged> {
        let (mut results, points) = self.files.open(comm, TABLE, summary, budget)?;
        let nearest = neighbours(comm, &points)?;
        summary.answer(comm, "points", &nearest.ids);
        let describe = |Pair { a, b, length }| {
            log::info!("the closest pair is {a} and {b}, at a distance of {length:?}");
            serde_json::json!({ "a": a, "b": b, "distance": length })
        };
        summary
            .fact("closest_pair", nearest.closest_pair.filter(|_| comm.rank() == 0).map(describe));

        comm.step("write");
        let (first, _) = comm.prefix_sum(points.len() as u64);
        let cells = |place: u64| {
            let (id, distance) = (nearest.ids[place as usize], nearest.distances[place as usize]);
            [Field::Int((first + place) as i64), Field::Int(id), Field::Float(distance)]
        };
        if let Some(output) = results.table() {
            output.append_array(comm, &nearest.ids, |place, _| cells(place))?;
        }
        finish(comm, results, &points, EDGES, |emit| {
            let ends = |(id, &nearest): (u64, &i64)| [id, u64::try_from(nearest).unwrap_or(id)];
            let links = Vec::from_iter((first..).zip(&nearest.ids).map(ends));
            row_geometry::of_ids(
                comm,
                &points,
                &links,
                |&ids| ids,
                |&[id, nearest], ends| {
                    emit(&cells(id - first), if id == nearest { &[] } else { ends });
                },
            )
        })
    }
}
