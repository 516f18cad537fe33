//! Large real maps, whole, from the folder that `CGMGEO_DATA` names.

use crate::harness::{Folder, Ranks};
use serde_json::Value;
use std::path::PathBuf;

/// The folder of the maps. A test that calls this is marked `#[ignore = "needs CGMGEO_DATA"]`, and
/// `launch/test` runs it if the maps are there.
pub fn data() -> PathBuf {
    std::fs::canonicalize(std::env::var_os("CGMGEO_DATA").expect("CGMGEO_DATA is set")).unwrap()
}

/// A folder in which `map.wkt` is the named map.
pub fn with_map(name: &str) -> Folder {
    let (folder, map) = (Folder::new(), data().join(format!("{name}.wkt")));
    assert!(map.is_file(), "{} is missing", map.display());
    std::os::unix::fs::symlink(map, folder.path("map.wkt")).unwrap();
    folder
}

/// The counts and checksum of `job`, which must be the same on all `ranks`.
pub fn result(folder: &Folder, job: &str, ranks: &[Ranks]) -> Value {
    let results = ranks.iter().map(|&ranks| {
        folder.run_on(ranks, &format!("{job} -o /dev/null --report r.json")).succeeded();
        folder.json("r.json")["result"].clone()
    });
    results
        .reduce(|first, next| {
            assert_eq!(first, next, "{job}");
            first
        })
        .unwrap()
}

#[test]
#[ignore = "needs CGMGEO_DATA"]
fn eurasia_on_threads_and_under_mpirun() {
    let folder = with_map("eurasia");
    let ranks = Ranks::all(&[1, 5]);
    let (vertices, holes) = (1_512_351, 3331);
    // n + 2h − 2, and two fewer because a lake touches the coast.
    assert_eq!(
        result(&folder, "triangulate map.wkt", &ranks)["triangles"],
        vertices + 2 * holes - 4
    );
    assert!(result(&folder, "trapezoids map.wkt", &ranks)["trapezoids"].as_u64() > Some(vertices));
    assert_eq!(result(&folder, "search map.wkt map.wkt", &ranks)["hits"], vertices);
}

#[test]
#[ignore = "needs CGMGEO_DATA"]
fn the_counties_with_their_crossings() {
    let folder = with_map("counties");
    assert!(folder.run("crossings map.wkt --count").succeeded().stdout.contains("\ncross,2269\n"));
    for job in ["crossings", "trapezoids", "triangulate"] {
        result(&folder, &format!("{job} map.wkt"), &[Ranks::Threads(1), Ranks::Threads(7)]);
    }
}

#[test]
#[ignore = "needs CGMGEO_DATA and 2 GB of memory"]
fn the_shorelines_with_their_invalid_polygons() {
    let folder = with_map("shorelines");
    for job in ["crossings", "trapezoids", "triangulate"] {
        result(&folder, &format!("{job} map.wkt"), &[Ranks::Threads(1), Ranks::Threads(16)]);
    }
}
