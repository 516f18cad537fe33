//! Large real maps, whole, from the folder that `CGMGEO_DATA` names.

use crate::harness::{Folder, Ranks};
use serde_json::Value;

/// A folder in which `map.wkt` is the named map.
pub fn with_map(name: &str) -> Option<Folder> {
    let Some(data) = std::env::var_os("CGMGEO_DATA") else {
        eprintln!("skipped: {name}, as CGMGEO_DATA is not set");
        return None;
    };
    let folder = Folder::new();
    let map = std::path::Path::new(&data).join(format!("{name}.wkt")).canonicalize().unwrap();
    std::os::unix::fs::symlink(map, folder.path("map.wkt")).unwrap();
    Some(folder)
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
fn eurasia_on_threads_and_under_mpirun() {
    let Some(folder) = with_map("eurasia") else { return };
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
fn the_counties_with_their_crossings() {
    let Some(folder) = with_map("counties") else { return };
    assert!(folder.run("crossings map.wkt --count").succeeded().stdout.contains("\ncross,2269\n"));
    for job in ["crossings", "trapezoids", "triangulate"] {
        result(&folder, &format!("{job} map.wkt"), &[Ranks::Threads(1), Ranks::Threads(7)]);
    }
}

#[test]
#[ignore = "ten million vertices"]
fn the_shorelines_with_their_invalid_polygons() {
    let Some(folder) = with_map("shorelines") else { return };
    for job in ["crossings", "trapezoids", "triangulate"] {
        result(&folder, &format!("{job} map.wkt"), &[Ranks::Threads(1), Ranks::Threads(16)]);
    }
}
