//! `cgmgeo triangulate`

use super::{WITHOUT_ENVELOPE, algorithm_parser, in_file};
use crate::cgm::Comm;
use crate::cli::memory::Memory;
use crate::cli::reading::Reading;
use crate::cli::results::Destination;
use crate::cli::{Job, Summary};
use crate::io::picture::{Layer, Symbol};
use crate::io::{
    EachBlock, Emit, Field, MeshShare, Npy, Output, Table, read_polygons, row_geometry,
};
use crate::util::error::Result;
use crate::{Algorithm, Point, Triangle, TriangulateOptions, triangulate};
use std::path::{Path, PathBuf};

const TABLE: Table = Table::new(&["feature", "a", "b", "c"], Some(Npy::Int(1..4))).of_triangles();

const EXAMPLES: &str = "\
Examples:
  mpirun -n 4 cgmgeo triangulate coast.wkt -o mesh.npy --vertices vertices.npy
  cgmgeo triangulate parcels.csv --strict --delaunay -o mesh.vtu --plot mesh.png";

/// Tile polygons with triangles
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct Arguments {
    /// Polygons, valid or not
    polygons: PathBuf,
    #[command(flatten)]
    destination: Destination,
    /// Also write the coordinates of every vertex id
    #[arg(long, value_name = "FILE")]
    vertices: Option<PathBuf>,
    /// Refuse a polygon whose edges cross
    #[arg(long)]
    strict: bool,
    /// Make the constrained Delaunay triangulation, whose least angle is as large as can be
    #[arg(long)]
    delaunay: bool,
    /// How to split a large polygon; the answer is the same
    #[arg(long, default_value = "auto", value_parser = algorithm_parser(WITHOUT_ENVELOPE))]
    algorithm: Algorithm,
    #[command(flatten)]
    memory: Memory,
    #[command(flatten)]
    reading: Reading,
}

impl Job for Arguments {
    fn inputs(&self) -> Vec<&Path> {
        vec![&self.polygons]
    }

    fn run(
        &self,
        comm: &Comm,
        summary: &mut Summary,
        budget: &crate::cli::Budget,
    ) -> Result<crate::io::Staged> {
        let create = |path, table| Output::create(comm, path, table, &self.inputs());
        let mut results = self.destination.open(comm, TABLE, &self.inputs())?;
        let mut vertices =
            self.vertices.as_deref().map(|path| create(Some(path), Table::POINTS)).transpose()?;
        let spill = Some(self.memory.spill(comm, self.destination.path()));
        comm.step("read");
        let [polygons_file] = self.reading.open(comm, [&self.polygons])?;
        budget.weigh(comm, &[&polygons_file])?;
        results.set_crs(polygons_file.crs(), &mut vertices);
        results.spill.clone_from(&spill);
        let polygons = read_polygons(comm, &polygons_file)?;
        summary.input("vertices", polygons.vertices.len());
        let options = TriangulateOptions {
            strict: self.strict,
            delaunay: self.delaunay,
            algorithm: self.algorithm,
            spill,
        };
        let mesh = triangulate(comm, &polygons, &options).map_err(in_file(&self.polygons))?;
        let is_first = comm.rank() == 0;
        if let Some(defect) = mesh.first_defect.filter(|_| is_first) {
            let (file, count) = (self.polygons.display(), mesh.crossed_features());
            let features =
                if count == 1 { "1 feature has".into() } else { format!("{count} features have") };
            log::warn!(
                "{file}: {features} edges that cross, and the crossings became vertices; the first is {defect}"
            );
        }
        summary.algorithm(mesh.algorithm().name());
        let words = |&Triangle { feature, corners: [a, b, c] }: &Triangle| [feature, a, b, c];
        summary.answer_in_blocks(
            comm,
            "triangles",
            mesh.len(),
            |each| mesh.each_block(each),
            words,
        )?;
        summary
            .count("crossed_features", if is_first { mesh.crossed_features() as usize } else { 0 });

        comm.step("write");
        if let Some(output) = results.table() {
            output.expect_rows(mesh.len()).append_rows(
                comm,
                |each| mesh.each_block(each),
                |_, t| words(t).map(|word| Field::Int(word as i64)),
            )?;
        }
        if let Some(vertices) = &mut vertices {
            vertices.append_points(comm, &polygons.vertices)?;
            vertices.append_rows(
                comm,
                |each| mesh.each_crossing_block(each),
                |_, p: &Point| [p.x, p.y].map(Field::Float),
            )?;
        }
        if results.needs_coordinates() {
            let mut crossings = Vec::new();
            comm.agree(mesh.each_crossing_block(|block| {
                crossings.extend(block);
                Ok(())
            }))?;
            let vertices = [&polygons.vertices[..], &crossings];
            let triangles = &|each: EachBlock<_>| {
                mesh.each_block(|block| each(&Vec::from_iter(block.iter().map(words))))
            };
            results.mesh(
                comm,
                &MeshShare { vertices, heights: &[], count: mesh.len() as u64, triangles },
            )?;
            let triangles = |emit: Emit| row_geometry::triangles(comm, &mesh, vertices, emit);
            results.figures(comm, triangles)?;
            results.frame(comm, &[&polygons.vertices])?;
            results.draw(comm, Layer::new(Symbol::Area, |cells| cells[0].int()), triangles)?;
        }
        results.publish(comm, vertices)
    }
}
