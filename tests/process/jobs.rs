//! A small job for every command that runs on ranks, for the tests that hold for all of them.

use crate::harness::Folder;

/// Each reads the files of [`with_inputs`]. The names of its outputs begin with `out`.
pub const JOBS: &[&str] = &[
    "search segments.npy points.npy -o out.npy --plot out.svg",
    "trapezoids segments.npy -o out.csv --adjacency out2.csv",
    "triangulate star.npy -o out.csv --vertices out2.npy",
    "crossings segments.npy -o out.csv --points out2.csv",
    "locate polygons.wkt points.npy -o out.csv",
    "generate short -n 100 --order sorted -o out.npy",
    "info polygons.wkt",
];

pub fn with_inputs() -> Folder {
    let folder = Folder::new();
    for input in [
        "random -n 200 --length 0.1 -o segments.npy",
        "points -n 200 -o points.npy",
        "star -n 300 -o star.npy",
        "small-polygons -n 20 -o polygons.wkt",
    ] {
        folder.run(&format!("generate {input}")).succeeded();
    }
    folder
}

pub fn outputs(job: &str) -> impl Iterator<Item = &str> {
    job.split(' ').filter(|word| word.starts_with("out"))
}
